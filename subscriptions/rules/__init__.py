"""Pure functions of plain values. The sweep, the forecast and the previews all call them, so they cannot disagree."""
