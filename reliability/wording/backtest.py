"""The sentences of a backtest's verdict, as templates for `remarks`."""

VERDICTS = {
    "no like period": "The log has no period in which the system had the units that the model has.",
    "disagrees": "{later:if The earlier part of the log does not predict the later part.|The forecast does "
    "not match the plant's history.} Likely cause: {cause}. {compared}",
    "too rare": "System failures are too rare for the log to confirm or contradict the forecast. {compared}",
    "too wide": "The range is so wide that the log can neither confirm nor contradict it. {compared}",
    "agrees": "The forecast matches the plant's history. {compared}{both:if  A fit to the earlier part alone "
    "also predicts the later part.}{wide:if  The range is wide, so this is a weak test.}",
    "compared": "In {later:if the last }{length} the system had {failures:counted failure} and was down for "
    "{down:rough} hours; {later:if the earlier fit|the model} expects {stops.value:rough} failures "
    "({stops.low:rough} to {stops.high:rough}) and {hours.value:rough} hours ({hours.low:rough} to "
    "{hours.high:rough}).",
    "years": "{years:rough} years",
    "days": "{days:counted day}",
}
# Likely causes. Those named by a warning's code explain a forecast with too much down time, or too little.
CAUSES = {
    "too gloomy: more-jobs-than-crews": "more repairs go on at once than `crews` allows",
    "too gloomy: duty-differs": "fewer units run than `needed` and `standby` say",
    "too gloomy: wait-counted-twice": "the waits for crews or parts are counted twice",
    "too gloomy: mode-not-in-log": "modes in the plant file come on top of the fitted ones",
    "too hopeful: standby-rate": "idle units fail more often than `standby` says",
    "too hopeful: failed-while-stopped": "units go on failing while the system is down, against "
    '`when_down = "stop"`',
    "too hopeful: failures-in-planned-work": "the model leaves out the many failures during "
    "preventive maintenance",
    "too hopeful: duty-differs": "more units run than `needed` and `standby` say",
    "given distributions": "the distributions given in the plant file differ from those in the log",
    "not independent": "units fail together, and the model treats them as independent",
    "other rules": "the rules of '{model}' differ from how the plant is run, or from `units` and `needed`",
    "timed maintenance": "preventive maintenance is {worse:if bunched or timed together|timed to avoid "
    "system failures}, while the model has it come at random",
    "kept going": "without a spare, the plant keeps a unit going or hurries its repair",
    "bursts": "failures come in bursts, or strike several units further apart in time than "
    "`estimation.joint_within_hours` allows",
    "changed season": "failures crowd into a season",
    "changed repair time": "repairs have become {rose:if slower|quicker}",
    "changed failure rate": "units fail {rose:if more|less} often than they did",
    "followed change": "{what}. {message} The outlook follows this",
    "new maintenance": "the amount or timing of preventive maintenance has changed",
    "bursts of common causes": "common-cause failures come in bursts, so their number swings from "
    "year to year",
    "chance": "a change in how the plant is run or logged, or chance: one such test in twenty fails by luck",
    "one long failure": "one system failure of {hours:rough} hours, far longer than the repair times "
    "would suggest",
    "repairs while down": "repairs {worse:if take longer|go faster} while the system is down, or have become "
    "{worse:if slower|quicker}",
}
