/* The compiled twin of fusion.py, which documents all of this. */
#ifndef TAUKF_FUSION_H
#define TAUKF_FUSION_H

#include "evidence.h"

enum { HELD = 1, CALIBRATION = 2, SCALE = 4, LOOSE = 8, SLIPS = 16, ERROR = 32, UNTOLD = 64 };

typedef struct { double tau, tolerance, adaptation, period; } Budget;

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
