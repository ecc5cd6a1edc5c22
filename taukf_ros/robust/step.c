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
    sandwich(n, A, P);
    add(n * n, P, Q);
}

typedef struct {
    Matrix CP;
    Matrix whitener; /* of C P C' + R */
    Vector whitened; /* r */
} Innovation;

/* Fill `out` and return the NIS, or NaN. */
static double innovate(int n, int m, const double *P, const double *r, const double *C,
                       const double *R, Innovation *out)
{
    static Matrix S;
    project(m, n, C, P, out->CP, S);
    add(m * m, S, R);
    if (!whitener(m, S, out->whitener))
        return NAN;
    apply(m, m, out->whitener, r, out->whitened);
    return dot(m, out->whitened, out->whitened);
}

double mahalanobis(int n, int m, const double *P, const double *r, const double *C, const double *R)
{
    static Innovation innovation;
    return innovate(n, m, P, r, C, R, &innovation);
}

double correct(int n, int m, double *x, double *P, const double *r, const double *C,
               const double *R)
{
    static Innovation innovation;
    static Matrix K, Kt, T, work, other;
    Vector change;

    double nis = innovate(n, m, P, r, C, R, &innovation);
    if (!isfinite(nis))
        return NAN;
    multiply(m, m, n, innovation.whitener, innovation.CP, work);
    transpose(m, m, innovation.whitener, other);
    multiply(m, m, n, other, work, Kt);
    transpose(m, n, Kt, K);
    apply(n, m, K, r, change);
    add(n, x, change);

    /* Joseph form without forming F = I - K C:  T = P F',  F T + K R K' = T + K (R K' - C T). */
    multiply(n, m, n, K, innovation.CP, work);
    subtract(n * n, P, work);
    transpose(n, n, P, T);
    multiply(m, m, n, R, Kt, work);
    multiply(m, n, n, C, T, other);
    subtract(m * n, work, other);
    multiply(n, m, n, K, work, P);
    add(n * n, P, T);
    symmetrize(n, P);
    return nis;
}

/* WP = W P and M = W P W'. False unless R is positive definite. */
static bool weigh(int n, int m, const double *P, const double *C, const double *R, double *WP,
                  double *M)
{
    static Matrix root, W;
    if (!C) {
        copy(n * n, P, WP);
        copy(n * n, P, M);
        return true;
    }
    if (R) {
        copy(m * m, R, M);
        if (!whitener(m, M, root))
            return false;
        multiply(m, m, n, root, C, W);
    }
    project(m, n, R ? W : C, P, WP, M);
    return true;
}

double inflate(int n, int m, double *P, const double *C, const double *R, double tau, double c,
               double theta)
{
    static Matrix WP, PWt, M, G, GWP, V;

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

    multiply(m, m, n, G, WP, GWP);
    transpose(m, n, WP, PWt);
    multiply(n, m, n, PWt, GWP, V);
    add(n * n, V, P);
    symmetrize(n, V);
    if (!isfinite(trace(n, V)))
        return NAN;
    copy(n * n, V, P);
    return theta > 0 ? theta : scaled_theta * inverse;
}

bool is_sound(int n, const double *x, const double *P)
{
    static Matrix padded;
    if (!all_finite(n, x) || !all_finite(n * n, P))
        return false;
    copy(n * n, P, padded);
    for (int i = 0; i < n; i++)
        padded[i * n + i] += ROUNDING * P[i * n + i] + TINY;
    return cholesky(n, padded);
}
