"""Write the HTML report of the fit to a user's survey."""

from job import start

from helifield.files import load_dataset
from helifield.plots.report.page import write_report
from helifield.posterior.storage import load_posterior
from helifield.quantities.specification import Specification
from helifield.quantities.suited import MagnetNumbers

settings = start(snakemake)
residuals = load_dataset(snakemake.input.residuals, "residuals")
model = load_posterior(snakemake.input.model)
numbers = MagnetNumbers(model, Specification.of(**settings))
write_report(model, residuals, snakemake.output.page, numbers=numbers)
