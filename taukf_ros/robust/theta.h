/* The risk sensitivity theta, and the inflation that it causes. theta.py explains the formulas. */
#ifndef TAUKF_THETA_H
#define TAUKF_THETA_H

/* G = (f(theta M) - I) / M, for M m x m with entries of order 1. Destroys M.
 * Returns theta: the one given if positive, else the root of gamma(M, theta) = c.
 * G is not finite if a given theta is infeasible. */
double inflation_matrix(int m, double *M, double tau, double c, double theta, double *G);

#endif
