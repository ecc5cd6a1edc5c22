/* Factorisations of symmetric matrices. */
#ifndef TAUKF_FACTOR_H
#define TAUKF_FACTOR_H

#include "dense.h"

/* For S symmetric. Destroys S. */
bool is_positive_definite(int n, double *S);

/* out = L^-1, so that out S out' = I. Destroys S. False unless S is positive definite. */
bool whitener(int n, double *S, double *out);

/* M = U' diag(values) U, for M with entries of order 1. Destroys M. */
void eigendecompose(int n, double *M, double *values, double *U);

#endif
