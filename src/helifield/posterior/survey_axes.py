"""Where a survey's own axes lie once its model has been placed.

`Posterior.measured` names components in the survey's own axes, because a turned component need not
lie along any axis of the experiment. Whatever uses those names must take their directions from
here. A component that is given in other axes than the model's has a prime, as in Bz'.
"""

import numpy as np

from helifield.posterior.frame import Frame
from helifield.posterior.posterior import Posterior

PRIME = "'"


def survey_frame(model: Posterior) -> Frame:
    """The survey's origin and axes, in the model's. Each placement is recorded as a finding."""
    frame = Frame()
    for finding in model.findings:
        if finding.kind == "placed":
            origin = np.array(finding.numbers["origin"])
            rotation = np.array(finding.numbers["rotation"])
            frame = frame.moved(origin, rotation)
    return frame
