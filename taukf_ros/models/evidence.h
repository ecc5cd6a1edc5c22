/* The compiled twin of evidence.py and ledger.py, which document all of this. */
#ifndef TAUKF_EVIDENCE_H
#define TAUKF_EVIDENCE_H

#include "kinematics.h"
#include "rotation.h"

enum { POSITION, ORIENTATION, VELOCITY, ROTATION_RATE, ACCELERATION, TRIPLES };
enum { SOFT, REJECT, NONE };
enum { HEARD_OUT = 1, IGNORED = 0, UNTIL_CHANGED = -1 };
enum { INSIDE = 1, RECOVERED = 2, WEAKENED = 4, REJECTED = 8, UNUSED = 16, STIRRED = 32 };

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

typedef struct {
    State state;
    double *covariance;
    int channels;
    Record *ledger;
    double now;
} Belief;

/* One group of a message, on its way through the step. */
typedef struct {
    const Group *group;
    Record *record;
    int start, m, triple;
    bool is_pose, repeats;
    double dt, *r, *H, R[9], S[9], distance, excused, surprise, shift;
} Part;

double weight(double distance, int m, double gate);
Vec triple_of(State state, int triple);
void note_reading(Belief belief, Part *part, const double *values, const Mat *to_world);
bool is_resent(const Record *record);
double split_noise(Belief belief, Part *part, const double *claimed, int rows);
double slack_of(Belief belief, const Part *part, Slack slack);
void measure_mismatch(Part *part, const double *turn);
void learn_noise(Part *part, double distance, const double *turn);

#endif
