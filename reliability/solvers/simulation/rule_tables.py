"""The rows of `record.Sim` that say what a system is. As there, the classes only describe memory."""


class Component:
    """A law is a run of components, and goes by the position of the first."""

    count: int  # in this law
    weight: float
    upto: float  # this weight and those before it
    family: int
    shape: float
    scale: float


class UnitRule:
    rate: float  # of all its exponential modes, while running
    first_mode: int
    end_mode: int
    first_clock: int
    end_clock: int
    first_place: int  # in a gate
    idle_factor: float
    rank: int
    start_category: int
    start_repair: int


class GateRule:
    first_place: int
    end_place: int
    place: int  # its own, in the gate around it
    threshold: int
    hot: bool


class PlaceRule:
    """A part of a gate."""

    gate: int
    node: int  # a unit, or the number of units plus a gate
    weight: int
    next_place: int  # of the same unit


class ModeRule:
    """One unit's mode with a constant failure rate."""

    rate: float  # with a path's factors
    given_rate: float
    category: int
    repair: int
    renews: bool


class ClockRule:
    """One unit's mode that wears, its hidden failure, or one of its plans of maintenance."""

    unit: int
    kind: int
    law: int
    first_share: float  # of the interval, after which planned work first falls due
    start_age: float
    factor: float  # on the hazard from which its limit is drawn
    category: int
    duration: int
    renews: bool
    defer: bool
    uses_crew: bool


class CategoryRule:
    rank: int
    lead_time: int  # NONE if it takes no parts


class ShockRule:
    rate: float  # with a path's factor
    given_rate: float
    cause: int  # its place among the system's common causes; NONE for that of hidden failures
    category: int
    size: int
    joint: bool
    first_member: int
    end_member: int


class Member:
    unit: int
    repair: int


class LevelRule:
    wanted: int  # units that run
    required: int  # sound units without which the system is down
    asked: int  # units' worth of demand
    rate: float  # of leaving
    first_move: int
    end_move: int


class DemandChange:
    rate: float
    to: int


class StartJob:
    """A unit that is out when a run starts. The rows are in order of failure."""

    unit: int
    category: int
    duration: int
    clock: int  # that caused the job, or NONE
    down_hours: float
    worked_hours: float
    renews: bool
    joins: bool  # the job of the row before


class SystemRules:
    units: int
    clocks: int
    categories: int
    shocks: int
    gates: int  # 0 in a k-of-n system
    edges: int
    marks: int
    start_jobs: int
    first_part_timer: int  # the calendar holds jobs, then parts, then clocks, then the plant's own timers
    first_clock_timer: int
    first_own_timer: int
    test_every: float
    rotate_every: float  # 0 if never
    hours_since_test: float  # at the start
    first_rotation: float
    shock_rate: float
    start_failure: float
    crew_delay: int
    peak: int
    usual_wait: float
    stops: bool
    proof_tested: bool
    last_first: bool
    preempts: bool
    restarts: bool
    pauses: bool
    call_out: bool
    part_supply: bool  # counts while the system is down
