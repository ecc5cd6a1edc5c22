#include "fusion.h"

#include "../robust/factor.h"
#include "../robust/step.h"
#include "../robust/theta.h"

static const double SMALLEST_SCALE = 0.25, LARGEST_SCALE = 4, LARGEST_TOLERANCE = 1e3, MOVING = 9;
static const double SLIPPED_VARIANCE = 0.07 * 0.07, RESENT_WEIGHT = 1e-3;

/* One message, on its way through the step. */
typedef struct {
    Belief belief;
    Regime regime;
    int rows, count, holding;
    Part parts[TRIPLES];
    double *r, *H, *R; /* as the correction is to use them */
    double turn[2];    /* the heading's cosine and sine */
    bool is_adapted;
} Fusion;

#define EACH_PART(part, fusion) \
    for (Part *part = (fusion)->parts; part < (fusion)->parts + (fusion)->count; part++)

/* r' (S + slack^2 I)^-1 r, or NaN. */
static double distance_of(const Part *part, double slack)
{
    int m = part->m;
    double copied[9], root[9], whitened[3];
    copy(m * m, part->S, copied);
    for (int i = 0; i < m; i++)
        copied[i * m + i] += slack * slack;
    if (!whitener(m, copied, root))
        return NAN;
    apply(m, m, root, part->r, whitened);
    return squared(m, whitened);
}

static void find_spread(Belief belief, Part *part)
{
    double HP[3 * MAX_SIZE];
    project(part->R, plain(part->m, belief.state.size, part->H), belief.covariance, HP, part->S);
}

static double accrued(double dt, double period)
{
    return dt >= period ? 1 : dt * dt / (period * period);
}

static double robot_trace(Belief belief, Regime regime)
{
    double sum = 0;
    for (int i = 0, n = belief.state.size; i < n; i++)
        sum += regime.roles[i] & ERROR ? 0 : belief.covariance[i * n + i];
    return sum;
}

static bool is_free(Regime regime, int state)
{
    return regime.at_rest ? regime.roles[state] & CALIBRATION : !(regime.roles[state] & ERROR);
}

static double inflate_along(Belief belief, const Part *part, Regime regime, double tau, double c,
                            const double *turn)
{
    const uint8_t *roles = regime.roles;
    int n = belief.state.size, m = part->m;
    double *P = belief.covariance, H[3 * MAX_SIZE], HP[3 * MAX_SIZE], M[9], root[9], z[3], w[3];
    for (int i = 0; i < m * n; i++)
        H[i] = is_free(regime, i % n) ? part->H[i] : 0;
    project(ZERO, plain(m, n, H), P, HP, M);
    if (!whitener(m, M, root))
        return 0;
    apply(m, m, root, part->r, z);
    double variance = squared(m, z), limit = variance, one = 1, gain;
    if (!(variance > 0))
        return 0;
    multiply(ZERO, transposed(m, m, root), 1, z, w);
    apply(m, m, part->R, w, z);
    double noise = dot(m, w, z);
    limit = fmax(limit, noise / variance / part->record->scatter);
    if (limit <= 1)
        return 0;
    double a = inflation_matrix(1, &one, tau, c, 0, &gain);
    if (!(gain <= limit - 1)) {
        gain = limit - 1;
        a = tau == 1 ? log(limit) : expm1((tau - 1) * log(limit)) / (tau - 1);
    }

    Vector along, kept = {0};
    multiply(ZERO, plain(1, m, w), n, HP, along);
    for (int i = 0; i < n && part->is_pose; i++)
        kept[i] = is_free(regime, i) ? along[i] : 0;
    for (int i = 0; i < 3 && !part->is_pose; i++) {
        int own = belief.state.layout[3 * part->triple + i];
        if (own != ABSENT)
            kept[own] = along[own];
    }
    double scale = sqrt(gain / variance);
    for (int i = 0; i < n; i++)
        kept[i] *= scale;
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n && kept[i] != 0; j++)
            P[i * n + j] += kept[i] * kept[j];

    for (int i = 0; i < n && part->triple == POSITION; i++)
        if (roles[i] & SLIPS && P[i * n + i] < SLIPPED_VARIANCE) {
            double ahead = turn[0] * kept[0] + turn[1] * kept[1];
            double speed = fmax(length(load(part->record->rate)), 1e-3);
            P[i * n + i] = fmin(P[i * n + i] + ahead * ahead / (speed * speed), SLIPPED_VARIANCE);
        }
    return a * noise / variance;
}

static void drop(Fusion *fusion, const Part *part)
{
    int n = fusion->belief.state.size, rows = fusion->rows;
    for (int i = part->start; i < part->start + part->m; i++) {
        fusion->r[i] = 0;
        memset(fusion->H + i * n, 0, (size_t)n * sizeof(double));
        for (int j = 0; j < rows; j++)
            fusion->R[i * rows + j] = fusion->R[j * rows + i] = i == j;
    }
}

static bool measure(Fusion *fusion, Message message)
{
    Belief belief = fusion->belief;
    int n = belief.state.size, rows = fusion->rows;
    double *R = fusion->R, *turn = fusion->turn;
    body_observe(belief.state, rows, message.rows, message.mount, message.values, message.residual,
                 message.jacobian);
    for (int j = 0; j < n; j++)
        for (int i = 0; i < rows && fusion->regime.roles[j] & LOOSE; i++) {
            double *slope = message.jacobian + i * n + j;
            if (*slope * *slope < MOVING * message.noise[i * rows + i])
                *slope = 0;
        }
    Mat to_world = to_matrix(from_euler(triple_of(belief.state, ORIENTATION)));
    double level = hypot(to_world.row[0].x, to_world.row[1].x);
    turn[0] = level > 0 ? to_world.row[0].x / level : 1;
    turn[1] = level > 0 ? to_world.row[1].x / level : 0;

    copy(rows * rows, message.noise, R);
    EACH_PART(part, fusion) {
        const Group *group = message.groups + (part - fusion->parts);
        int start = (int)group->start, m = (int)group->count, triple = (int)group->triple;
        *part = (Part){group, belief.ledger + (int)group->channel, start, m, triple,
                       triple < VELOCITY, .r = message.residual + start,
                       .H = message.jacobian + start * n};
        note_reading(belief, part, message.values, &to_world);
        double white = sqrt(split_noise(belief, part, message.noise, rows));
        for (int i = start; i < start + m && white != 1; i++)
            for (int j = 0; j < rows; j++)
                R[i * rows + j] *= white, R[j * rows + i] *= white;
        find_spread(belief, part);
        part->distance = part->excused = distance_of(part, 0);
        if (!isfinite(part->distance))
            return false;
        if (part->distance > fmin(m + 2, group->gate))
            part->excused = distance_of(part, slack_of(belief, part, fusion->regime.slack[triple]));
        measure_mismatch(part, turn);
    }
    copy(rows, message.residual, fusion->r);
    copy(rows * n, message.jacobian, fusion->H);
    EACH_PART(part, fusion)
        if (part->record->say != HEARD_OUT)
            drop(fusion, part);
    return true;
}

static void take_robust_step(Fusion *fusion, Budget budget, Result *result)
{
    bool at_rest = fusion->regime.at_rest, is_usual = true;
    double dt = 0;
    EACH_PART(part, fusion) {
        dt = fmax(dt, part->dt);
        is_usual &= part->record->say != HEARD_OUT ||
                    ((part->is_pose ? part->distance : part->excused) <= part->group->gate &&
                     !(part->is_pose && at_rest));
    }
    if (is_usual) {
        result->budget = budget.tolerance * accrued(dt, budget.period);
        result->theta = inflate(fusion->belief.state.size, fusion->rows, fusion->belief.covariance,
                                fusion->H, fusion->R, budget.tau, result->budget, 0);
    }
    EACH_PART(part, fusion) {
        bool is_stale = part->repeats && part->triple == POSITION;
        if (part->record->say != HEARD_OUT)
            continue;
        if (part->triple == POSITION && fusion->count == 1)
            fusion->holding |= UNTOLD;
        if (is_stale || !part->record->teaches)
            fusion->holding |= CALIBRATION;
        double c = part->surprise + part->shift * accrued(part->dt, budget.period);
        c = fmin(budget.adaptation * c, LARGEST_TOLERANCE);
        if (!(c > 0) || is_stale || (at_rest && !part->is_pose))
            continue;
        double theta =
            inflate_along(fusion->belief, part, fusion->regime, budget.tau, c, fusion->turn);
        if (theta == 0 && at_rest)
            continue;
        result->budget += c;
        result->tolerance += fmin(budget.adaptation * (part->surprise + part->shift),
                                  LARGEST_TOLERANCE);
        result->theta += theta;
        fusion->is_adapted = true;
    }
}

static int weigh(Fusion *fusion, Part *part)
{
    Record *record = part->record;
    bool at_rest = fusion->regime.at_rest;
    int m = part->m, outliers = (int)part->group->outliers;
    double gate = part->group->gate, distance = part->distance, now = fusion->belief.now;
    if (fusion->is_adapted) {
        find_spread(fusion->belief, part);
        distance = distance_of(part, 0);
    }
    double judged = part->is_pose ? distance : fmin(distance, part->excused);
    int verdict = part->is_pose && part->distance > gate ? RECOVERED : INSIDE;
    bool is_confirmed =
        judged <= gate && verdict == RECOVERED && now - record->agreed > 1.5 * part->dt;
    if (is_confirmed)
        fusion->holding |= CALIBRATION;
    if (judged > gate)
        verdict = outliers == SOFT ? WEAKENED : REJECTED;
    else
        record->agreed = now;
    bool shows_noise =
        part->group->share > 0 || part->triple == ORIENTATION || (at_rest && !part->is_pose);
    if (record->say != HEARD_OUT)
        verdict = UNUSED;
    else if (shows_noise && !part->repeats && outliers != NONE)
        learn_noise(part, distance, fusion->turn);

    double u = 1;
    if (outliers == SOFT && at_rest)
        u = weight(distance, m, gate);
    else if (outliers == SOFT && !is_confirmed && (part->is_pose || judged > gate))
        u = weight(judged, m, gate);
    if (outliers == SOFT)
        u *= record->credit * (part->is_pose && is_resent(record) ? RESENT_WEIGHT : 1);
    if (verdict == REJECTED)
        drop(fusion, part);
    else if (verdict != UNUSED && u < 1)
        for (int i = 0; i < m * m; i++)
            fusion->R[(part->start + i / m) * fusion->rows + part->start + i % m] +=
                (1 / fmax(u, 1e-20) - 1) * part->S[i];

    record->verdict = verdict;
    record->distance = part->distance;
    for (int i = 0; i < 3; i++)
        record->miss[i] = i < m ? part->r[i] : 0;
    return verdict | (at_rest && verdict == INSIDE && distance > gate ? STIRRED : 0);
}

static bool correct_free(const Fusion *fusion)
{
    Belief belief = fusion->belief;
    const uint8_t *roles = fusion->regime.roles;
    int n = belief.state.size, held[MAX_SIZE], count = 0;
    double *P = belief.covariance, *mean = belief.state.mean;
    for (int i = 0; i < n; i++)
        if (roles[i] & fusion->holding)
            held[count++] = i;
    MATRIX(block, count, count);
    for (int i = 0; i < count; i++)
        for (int j = 0; j < count; j++)
            block[i * count + j] = P[held[i] * n + held[j]];
    Vector change;
    memset(change, 0, (size_t)n * sizeof(double));
    if (isnan(correct(n, fusion->rows, change, P, fusion->r, fusion->H, fusion->R)))
        return false;
    for (int i = 0; i < count; i++) {
        change[held[i]] = 0;
        for (int j = 0; j < count; j++)
            P[held[i] * n + held[j]] = block[i * count + j];
    }
    if (!body_retract(belief.state, change))
        return false;
    for (int i = 0; i < n; i++)
        if (roles[i] & SCALE)
            mean[i] = fmin(fmax(mean[i], SMALLEST_SCALE), LARGEST_SCALE);
    return true;
}

bool fuse(Belief belief, Message message, Regime regime, Budget budget, double *inflated,
          Result *result)
{
    int n = belief.state.size, rows = message.count;
    double r[AXES];
    MATRIX(H, rows, n); MATRIX(R, rows, rows);
    Fusion fusion = {belief, regime, rows, message.group_count, HELD, .r = r, .H = H, .R = R};
    if (!measure(&fusion, message))
        return false;

    *result = (Result){.trace_p = robot_trace(belief, regime), .tolerance = budget.tolerance};
    take_robust_step(&fusion, budget, result);
    result->trace_v = robot_trace(belief, regime);
    if (inflated)
        copy(n * n, belief.covariance, inflated);

    EACH_PART(part, &fusion) {
        result->verdicts |= weigh(&fusion, part);
        result->nis += part->distance;
    }
    bool is_used = result->verdicts & (INSIDE | RECOVERED | WEAKENED);
    return !isnan(result->theta) && (!is_used || correct_free(&fusion));
}
