"""What can be wrong with a row, and how to say it."""

from enum import IntEnum, IntFlag, auto


class Fault(IntEnum):
    """A row with several faults is reported for the first."""

    NONE = 0
    MISSHAPEN = auto()
    UNREADABLE_START = auto()
    UNREADABLE_END = auto()
    UNREADABLE_WORK_START = auto()
    UNREADABLE_DURATION = auto()
    NO_UNIT = auto()
    NO_START = auto()
    NEGATIVE_DURATION = auto()
    ENDS_FIRST = auto()
    BAD_METER = auto()
    UNKNOWN_STATE = auto()
    END_WITHOUT_START = auto()


class Lapse(IntFlag):
    """What is wrong with a row that counts all the same."""

    COST = auto()
    WORK_START = auto()
    CATEGORY = auto()
    NOT_FLAGGED = auto()


_NOT_A_TIME = (
    "is not a date and time that can be read. Write it as 2024-01-31 14:30, or check the log's `date_order` "
    "(for times counted from a start, its `origin`)."
)
# Each name in braces becomes the user's header and the row's cell, as in: Start '31/02/2024'.
REASONS = {
    Fault.MISSHAPEN: "the row has {cells} where the header has {columns}, so values may stand in the wrong "
    "columns. Put quotes around text that holds the separator, or add the missing cells.",
    Fault.UNREADABLE_START: "{start} " + _NOT_A_TIME,
    Fault.UNREADABLE_END: "{restored_at} " + _NOT_A_TIME,
    Fault.UNREADABLE_WORK_START: "{repair_started_at} " + _NOT_A_TIME,
    Fault.UNREADABLE_DURATION: "{duration} is not a duration. Write it as 2.5, 2:30 or 2h 30m.",
    Fault.NO_UNIT: "the row names no unit: {unit} is empty. Fill it in.",
    Fault.NO_START: "the row has no start time: {lacking} is empty. Fill it in.",
    Fault.NEGATIVE_DURATION: "{duration} is negative. Correct it.",
    Fault.ENDS_FIRST: "the outage ends before it starts: {restored_at} is before {start}. Correct one.",
    Fault.BAD_METER: "{hours} is not a meter reading. Write the hours as a number of 0 or more.",
    Fault.UNKNOWN_STATE: "{state} is not listed in the log's `{codes}`. Add it there, or `drop` it.",
    Fault.END_WITHOUT_START: "{state} at {start} ends an outage that no row starts. Add the start, or the "
    "export that holds it.",
}
