"""The plant file's `[estimation]` table."""

from typing import Literal

from sojourn.schemas.base import Spec


class Estimation(Spec):
    """Choices about fitting."""

    pool: Literal["auto", "always", "never"] = "auto"
