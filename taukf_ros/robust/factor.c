#include "factor.h"

enum { MAX_SWEEPS = 30 }; /* Jacobi converges quadratically; 64 x 64 takes about ten */
static const double NEGLIGIBLE = 1e-16;

bool cholesky(int n, double *S)
{
    for (int j = 0; j < n; j++) {
        double *row = S + j * n;
        double pivot = row[j] - dot(j, row, row);
        if (!(pivot > 0 && isfinite(pivot)))
            return false;
        row[j] = sqrt(pivot);
        double inverse = 1 / row[j];
        for (int i = j + 1; i < n; i++)
            S[i * n + j] = (S[i * n + j] - dot(j, S + i * n, row)) * inverse;
    }
    return true;
}

bool whitener(int n, double *S, double *out)
{
    if (!cholesky(n, S))
        return false;
    set_diagonal(n, 0, out);
    for (int i = 0; i < n; i++) {
        double inverse = out[i * n + i] = 1 / S[i * n + i];
        for (int j = 0; j < i; j++) {
            double sum = 0;
            for (int k = j; k < i; k++)
                sum -= S[i * n + k] * out[k * n + j];
            out[i * n + j] = sum * inverse;
        }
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
