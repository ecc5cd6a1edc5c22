/* The filter's steps for n states and m measured rows. reference.py documents each.
 * They share static workspaces, so the caller holds the GIL throughout. */
#ifndef TAUKF_STEP_H
#define TAUKF_STEP_H

#include <stdbool.h>

void propagate(int n, double *x, double *P, const double *A, const double *Q);
double mahalanobis(int n, int m, const double *P, const double *r, const double *C,
                   const double *R);
/* Returns theta. R may be NULL, and then C too, with m = n. */
double inflate(int n, int m, double *P, const double *C, const double *R, double tau, double c,
               double theta);
double correct(int n, int m, double *x, double *P, const double *r, const double *C,
               const double *R);
bool is_sound(int n, const double *x, const double *P);

#endif
