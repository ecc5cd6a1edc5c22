#include "step.h"

#include "factor.h"
#include "theta.h"

static const double TINY = 1e-290; /* a smaller variance counts as zero: theta would overflow */
static const double ROUNDING = 1e-9;

void propagate(int n, double *x, double *P, const double *A, const double *Q)
{
    Vector next;
    apply(n, n, A, x, next);
    copy(n, next, x);
    sandwich(Q, n, A, P);
}

/* Fill in C P, the whitener of C P C' + R, and the whitened r. Return the NIS, or NaN. */
static double innovate(int n, int m, const double *P, const double *r, const double *C,
                       const double *R, double *CP, double *root, double *whitened)
{
    MATRIX(S, m, m);
    project(R, plain(m, n, C), P, CP, S);
    if (!whitener(m, S, root))
        return NAN;
    apply(m, m, root, r, whitened);
    return dot(m, whitened, whitened);
}

double mahalanobis(int n, int m, const double *P, const double *r, const double *C, const double *R)
{
    MATRIX(CP, m, n); MATRIX(root, m, m);
    Vector whitened;
    return innovate(n, m, P, r, C, R, CP, root, whitened);
}

double correct(int n, int m, double *x, double *P, const double *r, const double *C,
               const double *R)
{
    MATRIX(CP, m, n); MATRIX(root, m, m); MATRIX(N, m, n); MATRIX(T, n, n);
    MATRIX(work, m, n); MATRIX(other, m, n);
    Vector whitened, corrected;

    double nis = innovate(n, m, P, r, C, R, CP, root, whitened);
    if (!isfinite(nis))
        return NAN;
    multiply(ZERO, plain(m, m, root), n, CP, work);
    multiply(x, plain(1, m, whitened), n, work, corrected);
    copy(n, corrected, x);
    for (int i = 0; i < m * n; i++)
        work[i] = -work[i];
    multiply(ZERO, transposed(m, m, root), n, work, N);

    /* With N = -K', the Joseph form without forming F = I - K C:
     * T = P F' = P + (C P)' N,  and  F T + K R K' = T + N' (C T + R N). */
    multiply(P, transposed(m, n, CP), n, N, T);
    multiply(ZERO, plain(m, n, C), n, T, work);
    multiply(work, plain(m, m, R), n, N, other);
    multiply_symmetric(T, transposed(m, n, N), other, P);
    return nis;
}

/* WP = W P and M = W P W'. False unless R is positive definite. */
static bool weigh(int n, int m, const double *P, const double *C, const double *R, double *WP,
                  double *M)
{
    MATRIX(root, m, m); MATRIX(W, m, n);
    if (!C) {
        copy(n * n, P, WP);
        copy(n * n, P, M);
        return true;
    }
    if (R) {
        copy(m * m, R, M);
        if (!whitener(m, M, root))
            return false;
        multiply(ZERO, plain(m, m, root), n, C, W);
    }
    project(ZERO, plain(m, n, R ? W : C), P, WP, M);
    return true;
}

double inflate(int n, int m, double *P, const double *C, const double *R, double tau, double c,
               double theta)
{
    MATRIX(WP, m, n); MATRIX(M, m, m); MATRIX(G, m, m); MATRIX(GWP, m, n); MATRIX(V, n, n);

    if (!(c > 0 || theta > 0))
        return 0;
    if (!weigh(n, m, P, C, R, WP, M) || !all_finite(m * m, M))
        return NAN;
    double scale = trace(m, M);
    if (scale < TINY)
        return 0;

    /* Dividing by the trace keeps the powers of M in range at any scale of P. */
    double inverse = 1 / scale;
    for (int i = 0; i < m * m; i++)
        M[i] *= inverse;
    double scaled_theta = inflation_matrix(m, M, tau, c, theta * scale, G);
    for (int i = 0; i < m * m; i++)
        G[i] *= inverse;

    multiply(ZERO, plain(m, m, G), n, WP, GWP);
    multiply_symmetric(P, transposed(m, n, WP), GWP, V);
    if (!isfinite(trace(n, V)))
        return NAN;
    copy(n * n, V, P);
    return theta > 0 ? theta : scaled_theta * inverse;
}

bool is_sound(int n, const double *x, const double *P)
{
    MATRIX(padded, n, n);
    if (!all_finite(n, x) || !all_finite(n * n, P))
        return false;
    copy(n * n, P, padded);
    for (int i = 0; i < n; i++)
        padded[i * n + i] += ROUNDING * P[i * n + i] + TINY;
    return is_positive_definite(n, padded);
}
