#include "fusion.h"

#include "../robust/factor.h"
#include "../robust/step.h"
#include "../robust/theta.h"
#include "rotation.h"

enum { HEARD_OUT = 1, IGNORED = 0, UNTIL_CHANGED = -1 };
enum { INSIDE = 1, RECOVERED = 2, WEAKENED = 4, REJECTED = 8, UNUSED = 16, STIRRED = 32 };

static const double NU = 4, SURPRISE = 10, CONFIRMING = 3, SHIFT_TIME = 4, SIGNIFICANT = 2;
static const double LARGEST_TOLERANCE = 1e3, ABRUPT = 0.2, LONGEST_MANOEUVRE = 5, FAST = 5;
static const double LATENCY = 0.12, FINER = 4, HABIT = 1.5, SLOWEST_UPDATE = 1.5;
static const double RESENT_WEIGHT = 1e-3, WATCHING = 0.06;
static const double SCATTER_GAIN = 0.1, OVERCLAIM_RATE = 0.5, OVERCLAIM_GAIN = 0.05;
static const double LARGEST_FACTOR = 1e12, LEAST_LASTING = 0.4, RATE_TIME = 0.25, MOVING = 9;
static const double SLIPPED_VARIANCE = 0.07 * 0.07, SMALLEST_SCALE = 0.25, LARGEST_SCALE = 4;
static const int FIRST_VALUE[TRIPLES + 1] = {0, 3, 7, 10, 13, 16};

/* One group of a message, on its way through the step. */
typedef struct {
    const Group *group;
    Record *record;
    int start, m, triple;
    bool is_pose, repeats;
    double dt, *r, *H, R[9], distance, excused, surprise, shift;
} Part;

static double squared(int m, const double *a) { return dot(m, a, a); }

/* r' (S + slack^2 I)^-1 r, or NaN. */
static double distance_of(int m, const double *S, double slack, const double *r)
{
    double copied[9], root[9], whitened[3];
    copy(m * m, S, copied);
    for (int i = 0; i < m; i++)
        copied[i * m + i] += slack * slack;
    if (!whitener(m, copied, root))
        return NAN;
    apply(m, m, root, r, whitened);
    return squared(m, whitened);
}

static void spread_of(Belief belief, const Part *part, double *S)
{
    double HP[3 * MAX_SIZE];
    project(part->R, plain(part->m, belief.state.size, part->H), belief.covariance, HP, S);
}

static double weight(double distance, int m, double gate)
{
    double tail = (NU + m + 2) / (NU + distance), beyond = distance > gate ? gate / distance : 1;
    return (tail < 1 ? tail : 1) * beyond * beyond;
}

static Vec triple_of(State state, int triple)
{
    double values[3];
    for (int i = 0; i < 3; i++) {
        int index = state.layout[3 * triple + i];
        values[i] = index == ABSENT ? 0 : state.mean[index];
    }
    return load(values);
}

/* evidence.py */

static Vec implied(State state, const Part *part)
{
    double gap[3] = {0};
    const uint8_t *own = state.layout + 3 * part->triple;
    for (int row = 0; row < part->m; row++) {
        double slope[3];
        for (int i = 0; i < 3; i++)
            slope[i] = own[i] == ABSENT ? 0 : part->H[row * state.size + own[i]];
        double size = squared(3, slope);
        for (int i = 0; i < 3 && size > 1e-12; i++)
            gap[i] += slope[i] * part->r[row] / size;
    }
    return plus(triple_of(state, part->triple), load(gap));
}

static void note_reading(Belief belief, Part *part, const double *values, const Mat *to_world)
{
    Record *record = part->record;
    const double *reading = values + FIRST_VALUE[part->triple];
    int count = FIRST_VALUE[part->triple + 1] - FIRST_VALUE[part->triple];
    bool is_first = record->heard == -INFINITY;
    part->dt = record->interval = is_first ? 0 : belief.now - record->heard;

    Vec way = load(record->way), rate;
    if (part->is_pose) {
        rate = map(*to_world, triple_of(belief.state, part->triple + 2));
        if (part->triple == POSITION)
            way = implied(belief.state, part);
        else if (!is_first)
            way = plus(way, to_rotation_vector(compose(load_unit(reading),
                                                       conjugate(load_unit(record->reading)))));
    } else {
        rate = map(*to_world, implied(belief.state, part));
        way = plus(way, times(part->dt / 2, plus(rate, load(record->rate))));
    }
    double gain = part->dt / (part->dt + RATE_TIME);
    store(record->mean_rate, plus(times(1 - gain, load(record->mean_rate)), times(gain, rate)));
    store(record->way, way);
    store(record->rate, rate);

    part->repeats = !is_first;
    for (int i = 0; i < count; i++)
        part->repeats &= reading[i] == record->reading[i];
    if (!part->repeats) {
        if (record->changed < record->heard && record->say == HEARD_OUT)
            record->pause = fmax(record->pause, belief.now - record->changed);
        copy(count, reading, record->reading);
        record->changed = belief.now;
        if (record->say == UNTIL_CHANGED)
            record->say = HEARD_OUT;
    }
    if (is_first)
        record->first = belief.now;
    record->heard = belief.now;
    record->axes = part->group->axes;
}

/* Split the claimed noise into a white part and one that lasts. Returns the white part's share. */
static double split_noise(Belief belief, Part *part, const double *claimed, int rows)
{
    Record *record = part->record;
    int m = part->m, n = belief.state.size, yaw = belief.state.layout[5];
    double share = part->group->share, whole = record->overclaim, arm = 0;
    double white = record->scatter = fmax(record->scatter, (1 - share) * whole);
    double lasting = fmax(whole - white, LEAST_LASTING * share * whole);
    double root[9];
    record->claim = 0;
    for (int i = 0; i < m; i++) {
        const double *row = claimed + (part->start + i) * rows + part->start;
        for (int j = 0; j < m; j++)
            part->R[i * m + j] = white * row[j];
        record->claim = fmax(record->claim, row[i]);
        for (int j = 0; j <= i && share > 0; j++) { /* Cholesky's factor of the claim */
            double rest = row[j] - dot(j, root + 3 * i, root + 3 * j);
            root[3 * i + j] = j < i ? rest / root[4 * j] : sqrt(rest);
            int error = (int)part->group->errors[j];
            if (error != ABSENT) {
                part->H[i * n + error] = sqrt(lasting) * root[3 * i + j];
                part->r[i] -= part->H[i * n + error] * belief.state.mean[error];
            }
        }
        if (part->triple == POSITION && yaw != ABSENT)
            arm += part->H[i * n + yaw] * part->H[i * n + yaw] * belief.covariance[yaw * n + yaw];
    }
    record->spread = (white + lasting) * record->claim + arm;
    return white;
}

static bool is_resent(const Record *record)
{
    double lasted = record->heard - record->changed;
    return 0 < lasted && lasted <= HABIT * record->pause && record->pause < SLOWEST_UPDATE;
}

static double backed_at(Belief belief, const Part *part, double size)
{
    int axes = (int)part->group->axes;
    double latest = -INFINITY;
    for (const Record *other = belief.ledger; other < belief.ledger + belief.channels; other++)
        if (other != part->record && other->say == HEARD_OUT &&
            ((int)other->axes & axes) == axes && SURPRISE * other->spread < size)
            latest = fmax(latest, other->agreed);
    return latest;
}

static double slack_of(Belief belief, const Part *part, Slack slack)
{
    double miss = squared(part->m, part->r), rival = backed_at(belief, part, miss);
    double alone = belief.now - fmax(fmax(rival, part->record->agreed), part->record->first);
    alone = fmin(alone, LONGEST_MANOEUVRE);
    double finer = fmin(miss, SURPRISE * part->record->spread / FINER);
    if (!part->is_pose && backed_at(belief, part, finer) > belief.now - fmax(part->dt, WATCHING))
        return 0;
    if (!part->is_pose)
        return slack.manoeuvre * (rival > belief.now - part->dt ? alone : fmax(alone, ABRUPT));
    double rate = length(load(part->record->rate));
    double size = sqrt(squared(3, part->record->last) * squared(part->m, part->r) / part->distance);
    double lag = slack.manoeuvre > 0 ? size * fmin(1, rate * rate / (FAST * FAST)) : 0;
    Vec change = plus(load(part->record->rate), times(-1, load(part->record->mean_rate)));
    lag += LATENCY * length(change);
    return (slack.of_rate * rate + slack.per_second) * fmin(part->dt, belief.now - rival) +
           slack.manoeuvre * alone * alone + lag;
}

static void standardise(const Part *part, double distance, const double *turn, double *z)
{
    double size = squared(part->m, part->r), scale = size > 0 ? sqrt(distance / size) : 0;
    for (int i = 0; i < 3; i++)
        z[i] = i < part->m ? scale * part->r[i] : 0;
    if (part->triple == POSITION && part->m > 1)
        store(z, (Vec){turn[0] * z[0] + turn[1] * z[1], turn[0] * z[1] - turn[1] * z[0], z[2]});
}

static void measure_mismatch(Part *part, const double *turn)
{
    Record *record = part->record;
    int m = part->m;
    double z[3], credit = weight(part->excused, m, part->group->gate);
    standardise(part, credit * credit * part->distance, turn, z);
    double size = sqrt(squared(3, z)), counted = size, usual = m + SURPRISE;
    if (part->is_pose && size > 0 && record->teaches)
        counted = fmin(size, fmax(sqrt(usual), CONFIRMING * dot(3, z, record->last) / size));
    copy(3, z, record->last);
    part->surprise = fmax(0, counted * counted - usual);
    if (!part->is_pose)
        return;

    double dt = fmin(part->dt, SHIFT_TIME / 2), gain = dt / (dt + SHIFT_TIME);
    for (int i = 0; i < 3; i++)
        record->shift[i] += gain * ((size > 0 ? z[i] * counted / size : 0) - record->shift[i]);
    record->shift_variance = (1 - gain) * (1 - gain) * record->shift_variance + gain * gain;
    part->shift = fmax(0, squared(3, record->shift) - SIGNIFICANT * m * record->shift_variance);
}

static double excess(double distance, int m) { return (NU + m) / (NU + distance) * distance / m - 1; }

static void learn_noise(Part *part, double distance, const double *turn)
{
    Record *record = part->record;
    double z[3], change = 0;
    standardise(part, distance, turn, z);
    for (int i = 0; i < 3; i++)
        change += (z[i] - record->settled[i]) * (z[i] - record->settled[i]) / 2;
    copy(3, z, record->settled);
    record->scatter *= exp(SCATTER_GAIN * excess(change, part->m));
    record->scatter = fmin(record->scatter, LARGEST_FACTOR);
    if (part->group->share > 0 && record->teaches) {
        double gain = fmin(OVERCLAIM_RATE * part->dt, OVERCLAIM_GAIN);
        record->overclaim *= exp(gain * excess(distance, part->m));
        record->overclaim = fmin(fmax(record->overclaim, 1), LARGEST_FACTOR);
    }
}

/* fusion.py */

static double accrued(double dt, double period) { return dt >= period ? 1 : dt * dt / (period * period); }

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

static void drop(const Part *part, int n, int rows, double *r, double *H, double *R)
{
    for (int i = part->start; i < part->start + part->m; i++) {
        r[i] = 0;
        memset(H + i * n, 0, (size_t)n * sizeof(double));
        for (int j = 0; j < rows; j++)
            R[i * rows + j] = R[j * rows + i] = i == j;
    }
}

static bool correct_free(Belief belief, const uint8_t *roles, int holding, int rows,
                         const double *r, const double *H, const double *R)
{
    int n = belief.state.size, held[MAX_SIZE], count = 0;
    double *P = belief.covariance, *mean = belief.state.mean;
    for (int i = 0; i < n; i++)
        if (roles[i] & holding)
            held[count++] = i;
    MATRIX(block, count, count);
    for (int i = 0; i < count; i++)
        for (int j = 0; j < count; j++)
            block[i * count + j] = P[held[i] * n + held[j]];
    Vector change;
    memset(change, 0, (size_t)n * sizeof(double));
    if (isnan(correct(n, rows, change, P, r, H, R)))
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
    State state = belief.state;
    int n = state.size, rows = message.count, count = message.group_count, holding = HELD;
    double *P = belief.covariance, S[TRIPLES][9], r[AXES], dt = 0;
    Part parts[TRIPLES];
    MATRIX(H, rows, n); MATRIX(R, rows, rows);

    body_observe(state, rows, message.rows, message.mount, message.values, message.residual,
                 message.jacobian);
    for (int j = 0; j < n; j++)
        for (int i = 0; i < rows && regime.roles[j] & LOOSE; i++) {
            double *slope = message.jacobian + i * n + j;
            if (*slope * *slope < MOVING * message.noise[i * rows + i])
                *slope = 0;
        }
    Mat to_world = to_matrix(from_euler(triple_of(state, ORIENTATION)));
    double turn[2] = {to_world.row[0].x, to_world.row[1].x}, level = hypot(turn[0], turn[1]);
    turn[0] = level > 0 ? turn[0] / level : 1, turn[1] = level > 0 ? turn[1] / level : 0;

    /* Measure. */
    *result = (Result){.trace_p = robot_trace(belief, regime), .tolerance = budget.tolerance};
    bool is_usual = true;
    copy(rows * rows, message.noise, R);
    for (int k = 0; k < count; k++) {
        const Group *group = message.groups + k;
        Part *part = parts + k;
        int start = (int)group->start, m = (int)group->count, triple = (int)group->triple;
        *part = (Part){group, belief.ledger + (int)group->channel, start, m, triple,
                       triple < VELOCITY, .r = message.residual + start,
                       .H = message.jacobian + start * n};
        note_reading(belief, part, message.values, &to_world);
        double white = sqrt(split_noise(belief, part, message.noise, rows));
        for (int i = start; i < start + m && white != 1; i++)
            for (int j = 0; j < rows; j++)
                R[i * rows + j] *= white, R[j * rows + i] *= white;
        spread_of(belief, part, S[k]);
        part->distance = part->excused = distance_of(m, S[k], 0, part->r);
        if (!isfinite(part->distance))
            return false;
        if (part->distance > fmin(m + 2, group->gate))
            part->excused = distance_of(m, S[k], slack_of(belief, part, regime.slack[triple]),
                                        part->r);
        measure_mismatch(part, turn);
        result->nis += part->distance;
        dt = fmax(dt, part->dt);
        is_usual &= part->record->say != HEARD_OUT ||
                    ((part->is_pose ? part->distance : part->excused) <= group->gate &&
                     !(part->is_pose && regime.at_rest));
    }
    copy(rows, message.residual, r);
    copy(rows * n, message.jacobian, H);
    for (int k = 0; k < count; k++)
        if (parts[k].record->say != HEARD_OUT)
            drop(parts + k, n, rows, r, H, R);

    /* The robust step. */
    if (is_usual) {
        result->budget = budget.tolerance * accrued(dt, budget.period);
        result->theta = inflate(n, rows, P, H, R, budget.tau, result->budget, 0);
    }
    bool adapted = false;
    for (Part *part = parts; part < parts + count; part++) {
        bool is_stale = part->repeats && part->triple == POSITION;
        if (part->record->say != HEARD_OUT)
            continue;
        if (part->triple == POSITION && count == 1)
            holding |= UNTOLD;
        if (is_stale || !part->record->teaches)
            holding |= CALIBRATION;
        double c = part->surprise + part->shift * accrued(part->dt, budget.period);
        c = fmin(budget.adaptation * c, LARGEST_TOLERANCE);
        if (!(c > 0) || is_stale || (regime.at_rest && !part->is_pose))
            continue;
        double theta = inflate_along(belief, part, regime, budget.tau, c, turn);
        if (theta == 0 && regime.at_rest)
            continue;
        result->budget += c;
        result->tolerance += fmin(budget.adaptation * (part->surprise + part->shift),
                                  LARGEST_TOLERANCE);
        result->theta += theta;
        adapted = true;
    }
    result->trace_v = robot_trace(belief, regime);
    if (inflated)
        copy(n * n, P, inflated);

    /* Weigh. */
    for (int k = 0; k < count; k++) {
        Part *part = parts + k;
        Record *record = part->record;
        int m = part->m, outliers = (int)part->group->outliers;
        double gate = part->group->gate, distance = part->distance;
        if (adapted) {
            spread_of(belief, part, S[k]);
            distance = distance_of(m, S[k], 0, part->r);
        }
        double judged = part->is_pose ? distance : fmin(distance, part->excused);
        int verdict = part->is_pose && part->distance > gate ? RECOVERED : INSIDE;
        bool is_confirmed = judged <= gate && verdict == RECOVERED &&
                            belief.now - record->agreed > 1.5 * part->dt;
        if (is_confirmed)
            holding |= CALIBRATION;
        if (judged > gate)
            verdict = outliers == SOFT ? WEAKENED : REJECTED;
        else
            record->agreed = belief.now;
        if (record->say != HEARD_OUT)
            verdict = UNUSED;
        else if (part->group->share > 0 || part->triple == ORIENTATION ||
                 (regime.at_rest && !part->is_pose))
            if (!part->repeats && outliers != NONE)
                learn_noise(part, distance, turn);

        double u = 1;
        if (outliers == SOFT && regime.at_rest)
            u = weight(distance, m, gate);
        else if (outliers == SOFT && !is_confirmed && (part->is_pose || judged > gate))
            u = weight(judged, m, gate);
        if (outliers == SOFT)
            u *= record->credit * (part->is_pose && is_resent(record) ? RESENT_WEIGHT : 1);
        if (verdict == REJECTED)
            drop(part, n, rows, r, H, R);
        else if (verdict != UNUSED && u < 1)
            for (int i = 0; i < m * m; i++)
                R[(part->start + i / m) * rows + part->start + i % m] +=
                    (1 / fmax(u, 1e-20) - 1) * S[k][i];

        record->verdict = verdict;
        record->distance = part->distance;
        for (int i = 0; i < 3; i++)
            record->miss[i] = i < m ? part->r[i] : 0;
        result->verdicts |= verdict;
        if (regime.at_rest && verdict == INSIDE && distance > gate)
            result->verdicts |= STIRRED;
    }

    /* Correct. */
    if (isnan(result->theta))
        return false;
    return !(result->verdicts & (INSIDE | RECOVERED | WEAKENED)) ||
           correct_free(belief, regime.roles, holding, rows, r, H, R);
}
