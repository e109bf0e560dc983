"""The public calls. They check arguments, choose a method and attach units, and do no more."""
