/* Small row-major matrices. At these sizes a BLAS call costs more than its arithmetic.
 * An output may not overlap an input unless the function says so. */
#ifndef TAUKF_DENSE_H
#define TAUKF_DENSE_H

#include <math.h>
#include <stdbool.h>
#include <string.h>

enum { MAX_SIZE = 64 };
typedef double Vector[MAX_SIZE];
static const double ZERO[MAX_SIZE * MAX_SIZE];

/* Room for a matrix, and no more: a node finds its caches cold at each output. It may be empty. */
#define MATRIX(name, rows, cols) double name[(rows) * (cols) + 1]

/* Two doubles at any address: one SSE2 or NEON register, whatever the optimisation level. */
typedef double Pair __attribute__((vector_size(16), aligned(8), may_alias));

static inline void copy(int count, const double *from, double *to)
{
    memcpy(to, from, (size_t)count * sizeof(double));
}

static inline double dot(int count, const double *a, const double *b)
{
    double sum = 0;
    for (int i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

static inline double squared(int count, const double *a) { return dot(count, a, a); }

static inline bool all_finite(int count, const double *a)
{
    bool finite = true;
    for (int i = 0; i < count; i++)
        finite &= isfinite(a[i]) != 0;
    return finite;
}

static inline double trace(int n, const double *A)
{
    double sum = 0;
    for (int i = 0; i < n; i++)
        sum += A[i * n + i];
    return sum;
}

static inline void set_diagonal(int n, double value, double *out)
{
    memset(out, 0, (size_t)(n * n) * sizeof(double));
    for (int i = 0; i < n; i++)
        out[i * n + i] = value;
}

static inline void transpose(int rows, int cols, const double *A, double *out)
{
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < cols; j++)
            out[j * rows + i] = A[i * cols + j];
}

/* A += B */
static inline void add(int count, double *A, const double *B)
{
    for (int i = 0; i < count; i++)
        A[i] += B[i];
}

static inline void symmetrize(int n, double *A)
{
    for (int i = 0; i < n; i++)
        for (int j = 0; j < i; j++)
            A[i * n + j] = A[j * n + i] = 0.5 * (A[i * n + j] + A[j * n + i]);
}

/* out = A x */
static inline void apply(int rows, int cols, const double *A, const double *x, double *out)
{
    for (int i = 0; i < rows; i++)
        out[i] = dot(cols, A + i * cols, x);
}

/* The left factor of a product: a rows x cols matrix as it is stored, or its transpose. */
typedef struct {
    const double *at;
    int rows, cols, row_step, col_step;
} Factor;

static inline Factor plain(int rows, int cols, const double *A)
{
    return (Factor){A, rows, cols, cols, 1};
}

static inline Factor transposed(int rows, int cols, const double *A)
{
    return (Factor){A, cols, rows, 1, cols};
}

/* out = base + A B, where B has `cols`. Zeros of A, most of a robot's Jacobians, are skipped. */
void multiply(const double *base, Factor A, int cols, const double *B, double *out);

/* The same for a result that should be symmetric, made exactly so. */
static inline void multiply_symmetric(const double *base, Factor A, const double *B, double *out)
{
    multiply(base, A, A.rows, B, out);
    symmetrize(A.rows, out);
}

/* AP = A P and out = base + A P A', for P symmetric. out may be P. */
static inline void project(const double *base, Factor A, const double *P, double *AP, double *out)
{
    MATRIX(PAt, A.cols, A.rows);
    multiply(ZERO, A, A.cols, P, AP);
    transpose(A.rows, A.cols, AP, PAt);
    multiply_symmetric(base, A, PAt, out);
}

/* P <- base + A P A' */
static inline void sandwich(const double *base, int n, const double *A, double *P)
{
    MATRIX(AP, n, n);
    project(base, plain(n, n, A), P, AP, P);
}

#endif
