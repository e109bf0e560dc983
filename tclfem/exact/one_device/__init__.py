"""One device's view: how long its cycles take, how many it makes, and where it is."""
