"""The one way from a fit's draws to intervals.

`trials` solves or simulates some of the draws, `regression` carries them over to the rest by way of the
`loads`, and `forecast` puts the intervals on the measures. `differences` subtracts two forecasts draw by
draw.
"""
