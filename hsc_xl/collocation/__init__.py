"""The quantile map that turns a standard normal into a statistic."""
