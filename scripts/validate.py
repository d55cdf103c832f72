"""Compare one model with the true field on the validation grid."""

from job import start, tell

from helifield.files import load_dataset, save_dataset
from helifield.paper.validation import validate
from helifield.posterior.storage import load_posterior

# A grid often pokes a little out of the region. Only a larger share is worth a warning.
MAX_SHARE_OUTSIDE = 0.1

settings = start(snakemake)
residuals = validate(
    load_posterior(snakemake.input.model), load_dataset(snakemake.input.truth, "field")
)
if residuals.attrs["outside"] > MAX_SHARE_OUTSIDE:
    tell(
        f"Warning: {snakemake.output.validation}: {residuals.attrs['outside']:.0%} of the "
        "validation nodes lie outside the fitted region, where the model extrapolates."
    )
save_dataset(residuals, snakemake.output.validation, "validation", settings)
