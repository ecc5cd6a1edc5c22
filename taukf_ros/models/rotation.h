/* Three-vectors, 3x3 matrices and quaternions by value. The twin of transform.py. */
#ifndef TAUKF_ROTATION_H
#define TAUKF_ROTATION_H

#include <math.h>

#define PI 3.14159265358979323846

typedef struct { double x, y, z; } Vec;
typedef struct { Vec row[3]; } Mat;
typedef struct { double x, y, z, w; } Quat;

static const Mat EYE = {{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};

static inline Vec load(const double *from) { return (Vec){from[0], from[1], from[2]}; }
static inline void store(double *to, Vec v) { to[0] = v.x, to[1] = v.y, to[2] = v.z; }
static inline Vec plus(Vec a, Vec b) { return (Vec){a.x + b.x, a.y + b.y, a.z + b.z}; }
static inline Vec times(double s, Vec a) { return (Vec){s * a.x, s * a.y, s * a.z}; }
static inline double inner(Vec a, Vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static inline double length(Vec a) { return sqrt(inner(a, a)); }
static inline double wrap(double a) { return fabs(a) <= PI ? a : remainder(a, 2 * PI); }

static inline Mat cross(Vec v) { return (Mat){{{0, -v.z, v.y}, {v.z, 0, -v.x}, {-v.y, v.x, 0}}}; }

static inline Vec map(Mat A, Vec v)
{
    return (Vec){inner(A.row[0], v), inner(A.row[1], v), inner(A.row[2], v)};
}

static inline Mat chain(Mat A, Mat B)
{
    for (int i = 0; i < 3; i++) {
        Vec a = A.row[i];
        A.row[i] = plus(times(a.x, B.row[0]), plus(times(a.y, B.row[1]), times(a.z, B.row[2])));
    }
    return A;
}

/* A + s B */
static inline Mat blend(Mat A, double s, Mat B)
{
    for (int i = 0; i < 3; i++)
        A.row[i] = plus(A.row[i], times(s, B.row[i]));
    return A;
}

static inline Quat conjugate(Quat q) { return (Quat){-q.x, -q.y, -q.z, q.w}; }

static inline Quat load_unit(const double *q)
{
    double norm = sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3]);
    return (Quat){q[0] / norm, q[1] / norm, q[2] / norm, q[3] / norm};
}

static inline Quat compose(Quat a, Quat b)
{
    return (Quat){a.w * b.x + a.x * b.w + a.y * b.z - a.z * b.y,
                  a.w * b.y - a.x * b.z + a.y * b.w + a.z * b.x,
                  a.w * b.z + a.x * b.y - a.y * b.x + a.z * b.w,
                  a.w * b.w - a.x * b.x - a.y * b.y - a.z * b.z};
}

static inline Mat to_matrix(Quat q)
{
    Mat skew = cross((Vec){q.x, q.y, q.z});
    return blend(blend(EYE, 2 * q.w, skew), 2, chain(skew, skew));
}

static inline Quat from_euler(Vec angles)
{
    double cr = cos(angles.x / 2), sr = sin(angles.x / 2);
    double cp = cos(angles.y / 2), sp = sin(angles.y / 2);
    double cy = cos(angles.z / 2), sy = sin(angles.z / 2);
    return (Quat){sr * cp * cy - cr * sp * sy, cr * sp * cy + sr * cp * sy,
                  cr * cp * sy - sr * sp * cy, cr * cp * cy + sr * sp * sy};
}

static inline Vec to_euler(Quat q)
{
    Vec sum = {q.z + q.x, q.w - q.y, 0}, difference = {q.z - q.x, q.w + q.y, 0};
    double half_sum = atan2(sum.x, sum.y), half_difference = atan2(difference.x, difference.y);
    return (Vec){wrap(half_sum - half_difference),
                 2 * atan2(length(difference), length(sum)) - PI / 2,
                 wrap(half_sum + half_difference)};
}

static inline Quat from_rotation_vector(Vec v)
{
    double angle = length(v), scale = angle ? sin(angle / 2) / angle : 0.5;
    return (Quat){scale * v.x, scale * v.y, scale * v.z, cos(angle / 2)};
}

static inline Vec to_rotation_vector(Quat q)
{
    Vec axis = {q.x, q.y, q.z};
    double sine = length(axis);
    return times(sine ? copysign(2 * atan2(sine, fabs(q.w)) / sine, q.w) : 0, axis);
}

static inline Mat turn_jacobian(Vec turn)
{
    double angle = length(turn), first = 0.5, second = 1.0 / 6;
    if (angle >= 1e-4) {
        double half = sin(angle / 2) / angle;
        first = 2 * half * half;
        second = (angle - sin(angle)) / (angle * angle * angle);
    }
    return blend(blend(EYE, first, cross(turn)), second, chain(cross(turn), cross(turn)));
}

#endif
