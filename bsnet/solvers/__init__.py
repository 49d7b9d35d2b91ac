"""The mathematics: subproblems, price updates, the SCA loop, starts and bounds."""
