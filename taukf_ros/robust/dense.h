/* Small row-major matrices. At these sizes a BLAS call costs more than its arithmetic.
 * An output may not overlap an input unless the function says so. Callers hold the GIL. */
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

/* ARM always has a fused multiply-add. On x86-64 the loader picks a copy that suits the CPU. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define WITH_FMA __attribute__((target_clones("fma", "default"), unused))
#else
#define WITH_FMA inline
#endif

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

/* A -= B */
static inline void subtract(int count, double *A, const double *B)
{
    for (int i = 0; i < count; i++)
        A[i] -= B[i];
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

/* Columns [0, 2 pairs) and [shift, shift + 2 pairs) of the row a B. The two blocks may overlap,
 * which covers odd widths. `pairs` is a literal, so that the sums stay in registers. */
static inline __attribute__((always_inline)) void
multiply_row(int pairs, int shift, int inner, int cols, const double *a, const double *B,
             double *out)
{
    Pair left[4] = {{0}}, right[4] = {{0}};
    for (int k = 0; k < inner; k++, B += cols) {
        if (a[k] == 0)
            continue;
#pragma GCC unroll 4
        for (int p = 0; p < pairs; p++) {
            left[p] += a[k] * ((const Pair *)B)[p];
            right[p] += a[k] * ((const Pair *)(B + shift))[p];
        }
    }
#pragma GCC unroll 4
    for (int p = 0; p < pairs; p++) {
        ((Pair *)out)[p] = left[p];
        ((Pair *)(out + shift))[p] = right[p];
    }
}

/* out = A B, for A rows x inner. Zeros of A, most of a robot's Jacobians, are skipped. */
static WITH_FMA void multiply(int rows, int inner, int cols, const double *A, const double *B,
                              double *out)
{
    if (cols == 1) {
        apply(rows, inner, A, B, out);
        return;
    }
    for (int done = 0; done < cols; done += 16) {
        int start = done == cols - 1 ? done - 1 : done; /* a block is at least one pair wide */
        int width = cols - start < 16 ? cols - start : 16;
        for (int i = 0; i < rows; i++) {
            const double *a = A + i * inner;
            double *row = out + i * cols + start;
            if (width > 12)
                multiply_row(4, width - 8, inner, cols, a, B + start, row);
            else if (width > 8)
                multiply_row(3, width - 6, inner, cols, a, B + start, row);
            else if (width > 4)
                multiply_row(2, width - 4, inner, cols, a, B + start, row);
            else
                multiply_row(1, width - 2, inner, cols, a, B + start, row);
        }
    }
}

/* AP = A P and out = A P A', exactly symmetric, for A m x n and P symmetric. out may be P. */
static inline void project(int m, int n, const double *A, const double *P, double *AP, double *out)
{
    static Matrix PAt;
    multiply(m, n, n, A, P, AP);
    transpose(m, n, AP, PAt);
    multiply(m, n, m, A, PAt, out);
    symmetrize(m, out);
}

/* P <- A P A' */
static inline void sandwich(int n, const double *A, double *P)
{
    static Matrix AP;
    project(n, n, A, P, AP, P);
}

#endif
