/* The compiled twin of kinematics.py, which documents these functions and their arguments. */
#ifndef TAUKF_KINEMATICS_H
#define TAUKF_KINEMATICS_H

#include <stdbool.h>
#include <stdint.h>

enum { ABSENT = 255, AXES = 15, ROWS = 21, VALUES = 16, MOUNT = 8, DYNAMICS = 4 };

typedef struct { uint8_t axis, bias, scale; } Row;

typedef struct {
    int size;
    double *mean;
    const uint8_t *layout;
} State;

void body_advance(State state, double *covariance, const double *dynamics, double dt, bool moving);
void body_steer(State state, double *covariance, const double *arm, double turn, double push,
                double dt);
void body_observe(State state, int count, const Row *rows, const double *mount,
                  const double *values, double *residual, double *jacobian);
bool body_retract(State state, const double *change);
void body_tie(int n, const double *mean, double *covariance, int speed, int scale);

#endif
