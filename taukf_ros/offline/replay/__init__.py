"""`taukf replay`: a bag through the estimator, into files and a report."""
