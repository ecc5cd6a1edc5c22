#include "factor.h"

enum { MAX_SWEEPS = 30 }; /* Jacobi converges quadratically; 64 x 64 takes about ten */
static const double NEGLIGIBLE = 1e-16;

/* to -= factor from */
static inline void subtract_multiple(int count, double factor, const double *from, double *to)
{
    int i = 0;
    for (; i + 1 < count; i += 2)
        *(Pair *)(to + i) -= factor * *(const Pair *)(from + i);
    if (i < count)
        to[i] -= factor * from[i];
}

/* Gaussian elimination, which leaves the D of S = L D L' on the diagonal. The same steps turn an
 * identity matrix, if one is given, into L^-1. False unless S is positive definite. */
static inline bool eliminate(int n, double *S, double *identity)
{
    for (int j = 0; j < n; j++) {
        const double *row = S + j * n;
        if (!(row[j] > 0 && isfinite(row[j])))
            return false;
        double inverse = 1 / row[j];
        for (int i = j + 1; i < n; i++) {
            if (row[i] == 0)
                continue;
            subtract_multiple(n - i, row[i] * inverse, row + i, S + i * n + i);
            if (identity)
                subtract_multiple(j + 1, row[i] * inverse, identity + j * n, identity + i * n);
        }
    }
    return true;
}

bool is_positive_definite(int n, double *S)
{
    return eliminate(n, S, NULL);
}

bool whitener(int n, double *S, double *out)
{
    set_diagonal(n, 1, out);
    if (!eliminate(n, S, out))
        return false;
    for (int i = 0; i < n; i++) {
        double scale = 1 / sqrt(S[i * n + i]);
        for (int j = 0; j <= i; j++)
            out[i * n + j] *= scale;
    }
    return true;
}

static void rotate_rows(int n, double *a, double *b, double cosine, double sine)
{
    for (int k = 0; k < n; k++) {
        double first = a[k], second = b[k];
        a[k] = cosine * first - sine * second;
        b[k] = sine * first + cosine * second;
    }
}

/* The Jacobi rotation that zeroes M[p][q]. */
static void annihilate(int n, double *M, double *U, int p, int q)
{
    double *row_p = M + p * n, *row_q = M + q * n;
    double off = row_p[q], gap = 0.5 * (row_q[q] - row_p[p]);
    double tangent = off / (gap + copysign(sqrt(gap * gap + off * off), gap));
    double cosine = 1 / sqrt(1 + tangent * tangent), sine = tangent * cosine;
    double pp = row_p[p] - tangent * off, qq = row_q[q] + tangent * off;

    rotate_rows(n, row_p, row_q, cosine, sine);
    rotate_rows(n, U + p * n, U + q * n, cosine, sine);
    row_p[p] = pp;
    row_q[q] = qq;
    row_p[q] = row_q[p] = 0;
    for (int k = 0; k < n; k++) {
        M[k * n + p] = row_p[k];
        M[k * n + q] = row_q[k];
    }
}

void eigendecompose(int n, double *M, double *values, double *U)
{
    set_diagonal(n, 1, U);
    bool rotated = true;
    for (int sweep = 0; rotated && sweep < MAX_SWEEPS; sweep++) {
        rotated = false;
        for (int p = 0; p < n; p++)
            for (int q = p + 1; q < n; q++)
                if (fabs(M[p * n + q]) > NEGLIGIBLE) {
                    annihilate(n, M, U, p, q);
                    rotated = true;
                }
    }
    for (int i = 0; i < n; i++)
        values[i] = M[i * n + i];
}
