/* Small row-major matrices. At these sizes a BLAS call costs more than its arithmetic.
 * An output may not overlap an input unless the function says so. */
#ifndef TAUKF_DENSE_H
#define TAUKF_DENSE_H

#include <math.h>
#include <stdbool.h>
#include <string.h>

enum { MAX_SIZE = 64 };
typedef double Vector[MAX_SIZE];
typedef double Matrix[MAX_SIZE * MAX_SIZE];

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

/* 2 * pairs columns of a weighted sum of rows. `pairs` is a literal, so the sums stay in registers. */
static inline __attribute__((always_inline)) void
combine_rows(int pairs, int count, const double *weight, const double *const *row, int column,
             double *out)
{
    Pair sum[4] = {{0}};
    for (int k = 0; k < count; k++)
#pragma GCC unroll 4
        for (int p = 0; p < pairs; p++)
            sum[p] += weight[k] * ((const Pair *)(row[k] + column))[p];
#pragma GCC unroll 4
    for (int p = 0; p < pairs; p++)
        ((Pair *)(out + column))[p] = sum[p];
}

/* out = A B, for A rows x inner. Zeros of A, most of a robot's Jacobians, are skipped. */
static inline void multiply(int rows, int inner, int cols, const double *A, const double *B,
                            double *out)
{
    for (int i = 0; i < rows; i++, A += inner, out += cols) {
        Vector weight;
        const double *row[MAX_SIZE];
        int count = 0, j = 0;
        for (int k = 0; k < inner; k++)
            if (A[k] != 0) {
                weight[count] = A[k];
                row[count++] = B + k * cols;
            }
        for (; j + 8 <= cols; j += 8)
            combine_rows(4, count, weight, row, j, out);
        if (j > 0 && cols - j > 2) {
            /* One block that overlaps the last is cheaper than several narrow ones. */
            combine_rows(4, count, weight, row, cols - 8, out);
            continue;
        }
        for (; j + 2 <= cols; j += 2)
            combine_rows(1, count, weight, row, j, out);
        if (j < cols) {
            double sum = 0;
            for (int k = 0; k < count; k++)
                sum += weight[k] * row[k][j];
            out[j] = sum;
        }
    }
}

/* AP = A P and out = A P A', exactly symmetric, for A m x n and P symmetric. out may be P. */
static inline void project(int m, int n, const double *A, const double *P, double *AP, double *out)
{
    Matrix PAt;
    multiply(m, n, n, A, P, AP);
    transpose(m, n, AP, PAt);
    multiply(m, n, m, A, PAt, out);
    symmetrize(m, out);
}

/* P <- A P A' */
static inline void sandwich(int n, const double *A, double *P)
{
    Matrix AP;
    project(n, n, A, P, AP, P);
}

#endif
