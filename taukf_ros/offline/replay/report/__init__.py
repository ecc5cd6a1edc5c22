"""report.html: the verdict, then plots to explore, in one file that needs no network."""
