"""From a trade to a price: reduction, choice of method, Greeks and calibration."""
