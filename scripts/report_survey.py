"""Write the HTML report of the fit to a user's survey."""

from job import start

from helifield.files import load_dataset
from helifield.plots.report.page import write_report
from helifield.posterior.storage import load_posterior

start(snakemake)
residuals = load_dataset(snakemake.input.residuals, "residuals")
write_report(load_posterior(snakemake.input.model), residuals, snakemake.output.page)
