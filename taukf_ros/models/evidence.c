#include "evidence.h"

#include "../robust/dense.h"

static const double NU = 4, SURPRISE = 10, CONFIRMING = 3, SHIFT_TIME = 4, SIGNIFICANT = 2;
static const double ABRUPT = 0.2, LONGEST_MANOEUVRE = 5, FAST = 5, LATENCY = 0.12;
static const double HABIT = 1.5, SLOWEST_UPDATE = 1.5, FINER = 4, WATCHING = 0.06;
static const double SCATTER_GAIN = 0.1, OVERCLAIM_RATE = 0.5, OVERCLAIM_GAIN = 0.05;
static const double LARGEST_FACTOR = 1e12, LEAST_LASTING = 0.4, RATE_TIME = 0.25;
static const int FIRST_VALUE[TRIPLES + 1] = {0, 3, 7, 10, 13, 16};

double weight(double distance, int m, double gate)
{
    double tail = (NU + m + 2) / (NU + distance), beyond = distance > gate ? gate / distance : 1;
    return (tail < 1 ? tail : 1) * beyond * beyond;
}

Vec triple_of(State state, int triple)
{
    double values[3];
    for (int i = 0; i < 3; i++) {
        int index = state.layout[3 * triple + i];
        values[i] = index == ABSENT ? 0 : state.mean[index];
    }
    return load(values);
}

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

void note_reading(Belief belief, Part *part, const double *values, const Mat *to_world)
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
double split_noise(Belief belief, Part *part, const double *claimed, int rows)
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

bool is_resent(const Record *record)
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

double slack_of(Belief belief, const Part *part, Slack slack)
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

void measure_mismatch(Part *part, const double *turn)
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

static double excess(double distance, int m)
{
    return (NU + m) / (NU + distance) * distance / m - 1;
}

void learn_noise(Part *part, double distance, const double *turn)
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
