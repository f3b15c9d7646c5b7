"""report.html, a self-contained offline file. `recorder` collects data during the run, and `page` writes it."""
