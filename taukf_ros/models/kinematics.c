#include "kinematics.h"

#include "../robust/dense.h"
#include "rotation.h"

enum { POS = 0, ROT = 3, VEL = 6, RATE = 9, ACC = 12, WORLD_VEL = 15, DISTANCE = 18, SLIDE = 19 };

static const double LARGEST = 1e9;
static const double NODES[2] = {0.21132486540518713, 0.78867513459481287};

static void gather(const double *from, const uint8_t *layout, double *body)
{
    for (int axis = 0; axis < AXES; axis++)
        body[axis] = layout[axis] == ABSENT ? 0 : from[layout[axis]];
}

static void scatter(State state, int first_axis, Vec triple)
{
    double values[3];
    store(values, triple);
    for (int i = 0; i < 3; i++)
        if (state.layout[first_axis + i] != ABSENT)
            state.mean[state.layout[first_axis + i]] = values[i];
}

/* Add weight * block to the 3x3 part of a Jacobian over all the axes. */
static void add_block(double *jacobian, int row, int column, double weight, Mat block)
{
    for (int i = 0; i < 3; i++) {
        double *at = jacobian + (row + i) * AXES + column;
        store(at, plus(load(at), times(weight, block.row[i])));
    }
}

/* Copy a row of such a Jacobian into a row over the states. */
static void place_row(const uint8_t *layout, double weight, const double *from, double *to)
{
    for (int axis = 0; axis < AXES; axis++)
        if (layout[axis] != ABSENT)
            to[layout[axis]] = weight * from[axis];
}

typedef struct { Vec value; Mat by_velocity, by_rate; } Gain;

static Gain velocity_gain(State state, const double *body)
{
    Vec velocity = load(body + VEL);
    Gain gain = {.by_velocity = cross(times(-1, load(body + RATE))), .by_rate = cross(velocity)};
    for (int i = 0; i < 3; i++)
        if (state.layout[ACC + i] == ABSENT)
            gain.by_velocity.row[i] = gain.by_rate.row[i] = (Vec){0, 0, 0};
    gain.value = plus(load(body + ACC), map(gain.by_velocity, velocity));
    return gain;
}

/* Add the effect that the gain has on three rows, through weight * block. */
static void add_gain(double *jacobian, int row, double weight, Mat block, const Gain *gain)
{
    add_block(jacobian, row, VEL, weight, chain(block, gain->by_velocity));
    add_block(jacobian, row, RATE, weight, chain(block, gain->by_rate));
    add_block(jacobian, row, ACC, weight, block);
}

static Vec move(State state, const double *body, const Gain *gain, double *jacobian, double dt)
{
    Quat orientation = from_euler(load(body + ROT));
    Mat start = to_matrix(orientation);
    Vec turn = times(dt, load(body + RATE)), shift = {0, 0, 0};
    for (int i = 0; i < 2; i++) {
        double elapsed = NODES[i] * dt;
        Vec turned = times(NODES[i], turn);
        Mat to_world = chain(start, to_matrix(from_rotation_vector(turned)));
        Vec velocity = plus(load(body + VEL), times(elapsed, gain->value));
        Vec part = times(dt / 2, map(to_world, velocity));
        shift = plus(shift, part);
        add_block(jacobian, POS, VEL, dt / 2, to_world);
        add_gain(jacobian, POS, elapsed * dt / 2, to_world, gain);
        add_block(jacobian, POS, RATE, -elapsed,
                  chain(cross(part), chain(start, turn_jacobian(turned))));
    }
    add_block(jacobian, POS, ROT, -1, cross(shift));
    add_block(jacobian, ROT, RATE, dt, chain(start, turn_jacobian(turn)));
    scatter(state, POS, plus(load(body + POS), shift));
    scatter(state, ROT, to_euler(compose(orientation, from_rotation_vector(turn))));
    return shift;
}

void body_advance(State state, double *covariance, const double *dynamics, double dt, bool moving)
{
    int n = state.size;
    double body[AXES], jacobian[AXES * AXES], metres = 0, radians = 0;
    gather(state.mean, state.layout, body);
    set_diagonal(AXES, 1, jacobian);
    Gain gain = velocity_gain(state, body);
    if (moving) {
        metres = length(move(state, body, &gain, jacobian, dt));
        radians = length(load(body + RATE)) * dt;
    }
    scatter(state, VEL, plus(load(body + VEL), times(dt, gain.value)));
    add_gain(jacobian, VEL, dt, EYE, &gain);

    MATRIX(transition, n, n);
    Vector half_noise;
    set_diagonal(n, 1, transition);
    for (int axis = 0; axis < AXES; axis++)
        if (state.layout[axis] != ABSENT)
            place_row(state.layout, 1, jacobian + axis * AXES, transition + state.layout[axis] * n);
    for (int i = 0; i < n; i++) {
        const double *column = dynamics + i;
        half_noise[i] = (column[0] * dt + column[n] * metres + column[2 * n] * radians) / 2;
        covariance[i * n + i] += half_noise[i];
        if (column[3 * n] != 0) {
            double kept = exp(-column[3 * n] * dt);
            state.mean[i] *= kept;
            for (int j = 0; j < n; j++)
                transition[i * n + j] *= kept;
        }
    }
    sandwich(ZERO, n, transition, covariance);
    for (int i = 0; i < n; i++)
        covariance[i * n + i] += half_noise[i];
}

void body_steer(State state, double *covariance, const double *arm, double turn, double push,
                double dt)
{
    double body[AXES], effect[AXES * AXES] = {0};
    gather(state.mean, state.layout, body);
    Mat to_world = to_matrix(from_euler(load(body + ROT)));
    add_block(effect, RATE, 0, turn, EYE);
    add_block(effect, ROT, 0, turn * dt / 2, to_world);
    add_block(effect, VEL, 0, turn, cross(plus(times(dt / 2, load(body + VEL)), load(arm))));
    add_block(effect, POS, 0, turn * dt / 2, chain(to_world, cross(load(arm))));
    add_block(effect, ACC, 3, push, EYE);
    add_block(effect, VEL, 3, push * dt / 2, EYE);
    add_block(effect, POS, 3, push * dt * dt / 6, to_world);
    for (int i = 0; i < AXES; i++)
        for (int j = 0; j < AXES && state.layout[i] != ABSENT; j++)
            if (state.layout[j] != ABSENT)
                covariance[state.layout[i] * state.size + state.layout[j]] +=
                    dot(6, effect + i * AXES, effect + j * AXES);
}

static Vec orientation_error(Quat measured, Quat orientation, Vec angles, bool whole, Mat *slope)
{
    double c = cos(angles.z), s = sin(angles.z);
    Mat to_heading = {{{c, s, 0}, {-s, c, 0}, {0, 0, 1}}};
    Quat turn = compose(measured, conjugate(orientation));
    *slope = to_heading;
    if (whole)
        return map(to_heading, to_rotation_vector(turn));

    Vec up = to_matrix(turn).row[2], measured_angles = to_euler(measured);
    double lean = hypot(up.x, up.y), per_lean = lean ? atan2(lean, up.z) / lean : 0;
    Vec error = map(to_heading, (Vec){per_lean * up.y, -per_lean * up.x, 0});
    if (fmin(cos(angles.y), cos(measured_angles.y)) > 0.2) {
        error.z = wrap(measured_angles.z - angles.z);
        slope->row[2] = plus(to_heading.row[2], times(tan(angles.y), to_heading.row[0]));
    } else {
        error.z = wrap(2 * atan2(turn.z, turn.w));
    }
    return error;
}

/* Fill in a row that is a weighted sum of the three from `first` on. */
static void mix_rows(double *slope, int row, Vec weights, int first)
{
    const double *x = slope + first * AXES, *y = x + AXES, *z = y + AXES;
    for (int j = 0; j < AXES; j++)
        slope[row * AXES + j] = inner(weights, (Vec){x[j], y[j], z[j]});
}

/* Return weight times two states, and fill in its slope. */
static double product(State state, int term, int other, double weight, double *slope)
{
    if (term == ABSENT || other == ABSENT)
        return 0;
    slope[term] = weight * state.mean[other];
    slope[other] = weight * state.mean[term];
    return slope[term] * state.mean[term];
}

static double slide(State state, Row row, double *slope)
{
    bool sideways = row.axis == SLIDE;
    int across = state.layout[VEL + 2 - sideways], turn = state.layout[RATE + 1 + sideways];
    if (across != ABSENT)
        slope[across] = 1;
    return (across == ABSENT ? 0 : state.mean[across]) +
           product(state, row.bias, state.layout[VEL], -1, slope) +
           product(state, row.scale, turn, sideways ? -1 : 1, slope);
}

void body_observe(State state, int count, const Row *rows, const double *mount,
                  const double *values, double *residual, double *jacobian)
{
    double body[AXES], reading[ROWS] = {0}, predicted[ROWS] = {0}, slope[ROWS * AXES];
    gather(state.mean, state.layout, body);
    set_diagonal(AXES, 1, slope);
    Vec arm = load(mount), rate = load(body + RATE);
    Quat mounting = load_unit(mount + 3), orientation = from_euler(load(body + ROT));
    Mat to_base = to_matrix(mounting), to_world = to_matrix(orientation);
    double gravity = mount[7];

    store(reading + POS, load(values));
    store(predicted + POS, plus(load(body + POS), map(to_world, arm)));
    add_block(slope, POS, ROT, -1, cross(map(to_world, arm)));

    int fused = 0;
    for (int i = 0; i < count; i++)
        fused |= 1 << rows[i].axis;
    if (fused >> ROT & 7) {
        bool whole = (fused >> ROT & 7) == 7;
        Mat block;
        Quat measured = compose(load_unit(values + 3), conjugate(mounting));
        store(reading + ROT,
              orientation_error(measured, orientation, load(body + ROT), whole, &block));
        add_block(slope, ROT, ROT, 1, blend(block, -1, EYE));
    }

    Vec swing = map(cross(rate), arm);
    store(reading + VEL, map(to_base, load(values + 7)));
    store(predicted + VEL, plus(load(body + VEL), swing));
    add_block(slope, VEL, RATE, -1, cross(arm));

    store(reading + RATE, map(to_base, load(values + 10)));
    store(predicted + RATE, rate);

    Vec felt = plus(map(cross(rate), swing), times(gravity, to_world.row[2]));
    store(reading + ACC, map(to_base, load(values + 13)));
    store(predicted + ACC, plus(load(body + ACC), felt));
    add_block(slope, ACC, ROT, gravity,
              chain(to_matrix(conjugate(orientation)), cross((Vec){0, 0, 1})));
    add_block(slope, ACC, RATE, -1, blend(cross(swing), 1, chain(cross(rate), cross(arm))));

    if (fused >> WORLD_VEL & 7) {
        Vec velocity = map(to_world, load(predicted + VEL));
        store(reading + WORLD_VEL, load(values + 7));
        store(predicted + WORLD_VEL, velocity);
        for (int i = 0; i < 3; i++)
            mix_rows(slope, WORLD_VEL + i, to_world.row[i], VEL);
        add_block(slope, WORLD_VEL, ROT, -1, cross(velocity));
    }
    if (fused >> DISTANCE & 1) {
        Vec from_beacon = plus(load(predicted + POS), times(-1, load(values + 7)));
        double distance = predicted[DISTANCE] = length(from_beacon);
        reading[DISTANCE] = values[0];
        mix_rows(slope, DISTANCE, times(distance ? 1 / distance : 0, from_beacon), POS);
    }

    memset(jacobian, 0, (size_t)(count * state.size) * sizeof(double));
    for (int i = 0; i < count; i++, jacobian += state.size) {
        Row row = rows[i];
        if (row.axis >= SLIDE) {
            residual[i] = -slide(state, row, jacobian);
            continue;
        }
        double factor = row.scale == ABSENT ? 1 : state.mean[row.scale];
        residual[i] = reading[row.axis] - factor * predicted[row.axis];
        place_row(state.layout, factor, slope + row.axis * AXES, jacobian);
        if (row.scale != ABSENT)
            jacobian[row.scale] = predicted[row.axis];
        if (row.bias != ABSENT) {
            residual[i] -= state.mean[row.bias];
            jacobian[row.bias] = 1;
        }
        if (ROT <= row.axis && row.axis < VEL && row.bias != ABSENT)
            residual[i] = wrap(residual[i]);
    }
}

bool body_retract(State state, const double *change)
{
    int n = state.size;
    double body[AXES], body_change[AXES];
    gather(state.mean, state.layout, body);
    gather(change, state.layout, body_change);
    add(n, state.mean, change);
    Quat turn = from_rotation_vector(load(body_change + ROT));
    scatter(state, ROT, to_euler(compose(turn, from_euler(load(body + ROT)))));
    return dot(n, state.mean, state.mean) < LARGEST * LARGEST;
}

void body_tie(int n, const double *mean, double *covariance, int speed, int scale)
{
    const double *scale_row = covariance + scale * n;
    double shear = scale_row[speed] / scale_row[scale] + mean[speed] / mean[scale];
    for (int j = 0; j < n; j++)
        covariance[speed * n + j] -= shear * scale_row[j];
    for (int j = 0; j < n; j++)
        covariance[j * n + speed] -= shear * covariance[j * n + scale];
}
