"""The ways in which a system's units fail, are maintained and are called on, and the parts that they use."""

from typing import Annotated, Literal, assert_never

from pydantic import Field

from sojourn.schemas.base import Count, Name, NonNegative, Positive, Probability, Spec
from sojourn.schemas.laws import AnyLaw, Duration, Law


class Mode(Spec):
    """One way in which units fail. A unit's modes compete, and each has an age of its own.

    A unit ages by one hour per running hour, by the factor of warm standby per idle hour, and not at all
    while it is not operable or the system is stopped. `mended = "as-new"` sets this mode's age to zero when a
    failure of this mode is repaired; `"as-old"` leaves it. A distribution left out is fitted from the log.
    """

    category: Name
    units: tuple[Name, ...] | None = None
    failure: Law | None = None
    repair: Duration | None = None
    mended: Literal["as-new", "as-old"] = "as-new"

    @property
    def renews(self) -> bool:
        """Whether a repair sets this mode's age to zero."""
        match self.mended:
            case "as-new":
                return True
            case "as-old":
                return False
        assert_never(self.mended)


class StartFailure(Spec):
    """An idle unit that is called to take over, or to meet more demand, fails at once with this probability.

    The next idle unit in the list is then tried. No start is tried once the system is down and stopped,
    or when it starts up again, and a repaired unit always starts. The job is in `category` (default: the
    unit's first mode's), counts as failing just after the failure that caused the call, and leaves the
    unit's ages alone. It takes `repair`, or else the repair distribution of the unit's mode of that category.

    In a structure the first unit in the list that is newly called is tried, and then the calls are worked
    out afresh. No start is tried for a call that the end of a job causes, such as a change back.
    With `units`, only those can fail to start.
    """

    probability: Probability
    units: tuple[Name, ...] | None = None
    category: Name | None = None
    repair: Duration | None = None


class Hidden(Spec):
    """Failures that nobody sees. To every other rule such a unit is still operable, but it neither wears nor
    fails again, and `common_causes` pass it over.

    In cold or warm standby an idle unit fails unseen after `failure` idle hours. Any call to run reveals it,
    before `start_failure` is tried: also a call after a repair, or to start the system up again.

    In hot standby, or with no spare, the system is a proof-tested safety function (`System.proof_tested`).
    Every operable unit then fails unseen after `failure` hours, running or not, and no call reveals it. The
    system is down while it would be down without those units. Nobody knows that, so it neither stops the
    other units nor calls a crew out.

    None of these hours pass while the system is stopped. At each multiple of `test_every` hours from time 0,
    whether the system is up or down, a test that takes no time reveals every such failure, in list order.
    Preventive maintenance on the unit puts the failure right unseen. With `units`, only those fail unseen.

    The job is in `category` (default: the unit's first mode's). It takes `repair`, or else the repair time
    of the unit's mode of that category. In a safety function that has no such mode, its category is "hidden"
    and it takes no time. It sets the unit's hours towards `failure` to zero, as does preventive maintenance
    that `renews` or that put a failure right, and leaves its other ages alone. A test renews nothing.

    `beta` is the share of these failures that have a common cause, as in the beta-factor model of
    IEC 61508-6. Those come at a constant rate, and strike every unit that can fail unseen at the time.
    """

    failure: Law
    test_every: Positive
    units: tuple[Name, ...] | None = None
    category: Name | None = None
    repair: Duration | None = None
    beta: Annotated[NonNegative, Field(lt=1)] = 0.0

    @property
    def own_life(self) -> AnyLaw:
        """The hours to a failure that strikes one unit alone."""
        return self.failure.scaled(1 / (1 - self.beta)) if self.beta else self.failure

    @property
    def common_rate(self) -> float:
        """The failures per hour that strike all the units."""
        return self.beta / self.failure.mean


class Spares(Spec):
    """A stock of parts for one category.

    Each job takes a part when its unit fails and orders one; lead times are independent. With none in
    stock the job waits without holding a crew. Parts go to waiting jobs in order of failure, and a job
    keeps the rank that its time of failure gave it.
    """

    stock: Annotated[int, Field(ge=0)]
    lead_time: Duration


class CommonCause(Spec):
    """Common-cause failures at `rate` per hour, except while the system is stopped.

    Each picks `size` of its `units` at random (default: all) and fails those that are operable, idle ones
    too. With `repair` they are one job: one crew, one part, one duration, and they come back together,
    though each unit counts in `jobs_per_hour`. Without it each unit gets its own job, in list order, with
    the repair distribution of its mode of this category. Ages stay as they are. `booked_as` spreads the
    category's busy time and jobs over other categories by these shares, after solving.
    """

    rate: NonNegative
    category: Name = "common-cause"
    units: tuple[Name, ...] | None = None
    size: Count | None = None
    repair: Duration | None = None
    booked_as: dict[str, NonNegative] | None = None


class Maintenance(Spec):
    """Preventive maintenance, with a clock for each unit that starts again when that unit's job ends.

    The clock counts `"running"` hours (none while the system is stopped), `"in-service"` hours (the unit
    is operable) or `"calendar"` hours. With a fixed interval the units are staggered: the i-th of m first
    falls due after i/m of it. Work that is due begins, in list order, as soon as the unit is operable, and
    with `defer` the other operable units can meet the demand, and with `uses_crew` a crew is idle. It then
    is a job like any other, without crew delay or part. Without `uses_crew` it counts in `busy` and
    `jobs_per_hour` but makes no visit. With `renews` it sets all the unit's ages to zero.

    The `"age"` clock gives age replacement. It counts running hours and is not staggered. It also starts
    again, and work that was due is dropped, whenever the unit is renewed: at the end of the repair of an
    `"as-new"` mode, or of any preventive maintenance that `renews`.

    Only the "running" and "age" clocks halt while the system is stopped. A clock halts once its work is due.
    Preventive maintenance that takes the system down is a system failure. A unit with two plans due starts
    the earlier one. In a structure, `defer` waits until the system would be up without the unit.
    """

    every: Duration
    duration: Duration
    category: Name = "planned"
    units: tuple[Name, ...] | None = None
    clock: Literal["running", "in-service", "calendar", "age"] = "running"
    defer: bool = True
    uses_crew: bool = True
    renews: bool = True


class DemandLevel(Spec):
    """A level of demand at which `needed` units run. `to` gives the rate per hour of moving to other levels.

    Demand starts at the first level, and moves whether the system is up or down. While up, the system's
    share of capacity is min(operable units, this level's `needed`) / the highest level's `needed`.
    """

    name: Name
    needed: Count
    to: dict[str, Positive]
