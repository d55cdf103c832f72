"""Write the HTML report of the fit to a user's survey."""

from job import start

from helifield.files import load_dataset
from helifield.model.model import load_model
from helifield.plots.report import write_report

start(snakemake)
residuals = load_dataset(snakemake.input.residuals, "residuals")
write_report(load_model(snakemake.input.model), residuals, snakemake.output.page)
