/* The compiled twin of fusion.py and evidence.py, which document all of this. */
#ifndef TAUKF_FUSION_H
#define TAUKF_FUSION_H

#include "kinematics.h"

/* A row of ledger.py. */
typedef struct {
    double say, teaches;
    double axes, verdict, distance, miss[3], reading[4], claim, spread;
    double first, heard, agreed, changed, interval;
    double way[3], rate[3], mean_rate[3];
    double last[3], shift[3], shift_variance, settled[3], scatter, overclaim;
    double credit, pause;
} Record;

typedef struct {
    double start, count, channel, triple, axes, gate, outliers, share, errors[3];
} Group;

typedef struct { double of_rate, per_second, manoeuvre; } Slack;
typedef struct { double tau, tolerance, adaptation, period; } Budget;

enum { POSITION, ORIENTATION, VELOCITY, ROTATION_RATE, ACCELERATION, TRIPLES };
enum { SOFT, REJECT, NONE };
enum { HELD = 1, CALIBRATION = 2, SCALE = 4, LOOSE = 8, SLIPS = 16, ERROR = 32, UNTOLD = 64 };

typedef struct {
    State state;
    double *covariance;
    int channels;
    Record *ledger;
    double now;
} Belief;

typedef struct {
    int count, group_count;
    const Row *rows;
    const Group *groups;
    const double *mount, *noise, *values;
    double *residual, *jacobian;
} Message;

typedef struct {
    const uint8_t *roles;
    const Slack *slack;
    bool at_rest;
} Regime;

typedef struct {
    int verdicts;
    double theta, trace_p, trace_v, budget, tolerance, nis;
} Result;

/* `inflated` may be NULL. False if the numbers broke down. */
bool fuse(Belief belief, Message message, Regime regime, Budget budget, double *inflated,
          Result *result);

#endif
