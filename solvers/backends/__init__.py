"""Other people's solvers, and the means to run them: threads, deadlines and Ctrl-C."""
