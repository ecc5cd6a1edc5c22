#include "dense.h"

#include <stdint.h>

/* Four doubles at any address: one AVX register, or two of SSE2 or NEON. */
typedef double Quad __attribute__((vector_size(32), aligned(8), may_alias));

/* ARM always has a fused multiply-add. On x86-64 the loader picks a copy that suits the CPU. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define WITH_FMA __attribute__((target_clones("fma", "default")))
#else
#define WITH_FMA
#endif

/* One integer test, where comparing doubles takes two jumps because of NaN. */
static inline bool is_zero(double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return !(bits << 1);
}

#define UNROLLED static inline __attribute__((always_inline))
#define EACH(i, count) _Pragma("GCC unroll 4") for (int i = 0; i < count; i++)

/* `width` columns of base + A B. The last quad may overlap the one before it, which covers any
 * width from four on. `quads` is a literal, so the sums stay in registers. */
UNROLLED void wide_columns(int quads, int width, const double *base, Factor A, int cols,
                           const double *B, double *out)
{
    int at[4];
    EACH(q, quads) at[q] = q + 1 < quads ? 4 * q : width - 4;
    for (int i = 0; i < A.rows; i++, A.at += A.row_step, base += cols, out += cols) {
        Quad sum[4];
        EACH(q, quads) sum[q] = *(const Quad *)(base + at[q]);
        const double *a = A.at, *row = B;
        for (int k = 0; k < A.cols; k++, a += A.col_step, row += cols)
            if (!is_zero(*a))
                EACH(q, quads) sum[q] += *a * *(const Quad *)(row + at[q]);
        EACH(q, quads) *(Quad *)(out + at[q]) = sum[q];
    }
}

UNROLLED void narrow(int cols, const double *base, Factor A, const double *B, double *out)
{
    for (int i = 0; i < A.rows; i++, A.at += A.row_step, base += cols, out += cols) {
        double sum[3];
        EACH(j, cols) sum[j] = base[j];
        const double *a = A.at, *row = B;
        for (int k = 0; k < A.cols; k++, a += A.col_step, row += cols)
            if (cols == 1 || !is_zero(*a))
                EACH(j, cols) sum[j] += *a * row[j];
        EACH(j, cols) out[j] = sum[j];
    }
}

static WITH_FMA void product(const double *base, const Factor *left, int cols, const double *B,
                             double *out)
{
    Factor A = *left;
    if (cols == 1)
        narrow(1, base, A, B, out);
    else if (cols == 2)
        narrow(2, base, A, B, out);
    else if (cols == 3)
        narrow(3, base, A, B, out);
    for (int done = 0; cols > 3 && done < cols; done += 16) {
        int start = done < cols - 4 ? done : cols - 4;
        int width = cols - start < 16 ? cols - start : 16;
        if (width > 12)
            wide_columns(4, width, base + start, A, cols, B + start, out + start);
        else if (width > 8)
            wide_columns(3, width, base + start, A, cols, B + start, out + start);
        else if (width > 4)
            wide_columns(2, width, base + start, A, cols, B + start, out + start);
        else
            wide_columns(1, width, base + start, A, cols, B + start, out + start);
    }
}

/* The copies of a function that is not static would be exported from the library. */
void multiply(const double *base, Factor A, int cols, const double *B, double *out)
{
    product(base, &A, cols, B, out);
}
