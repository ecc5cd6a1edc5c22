/* The twin of Estimator.process, for a message that is like its sensor's last, and the newest. */
#include <math.h>
#include <string.h>

#include "routine.h"

enum { STAMP = 4, VALUES = 16, QUATERNION = 3, TWIST = 7, ACCELERATION = 13 };

static const double LARGEST = 1e8, SHORTEST_QUATERNION = 0.1; /* well within what Python takes */
static const double LARGEST_NIS = 25, MEMORY = 50;            /* as in tally.py */

typedef struct {
    int64_t stamp, received, gap, window; /* the gap is since its sensor's last */
} Timing;

typedef struct { uint32_t start, end; } Run;

/* wire/decode.py and sensors/rigid.py */

static bool fits(PyObject *pattern, PyObject *payload)
{
    PyObject *usual = GET(Pattern, pattern, payload), *fixed = GET(Pattern, pattern, fixed);
    if (!PyBytes_Check(payload) || !PyBytes_Check(usual) || !PyBytes_Check(fixed) ||
        Py_SIZE(payload) != Py_SIZE(usual) || Py_SIZE(payload) < STAMP + 8)
        return false;
    const Run *runs = (const Run *)PyBytes_AS_STRING(fixed);
    for (const Run *run = runs; run < runs + (size_t)Py_SIZE(fixed) / sizeof(Run); run++)
        if (run->start > run->end || run->end > Py_SIZE(payload) ||
            memcmp(PyBytes_AS_STRING(payload) + run->start, PyBytes_AS_STRING(usual) + run->start,
                   run->end - run->start))
            return false;
    return true;
}

static int64_t header_of(PyObject *payload)
{
    Header stamp;
    memcpy(&stamp, PyBytes_AS_STRING(payload) + STAMP, sizeof stamp);
    return stamp.sec * SECOND + stamp.nanosec;
}

/* A value whose offset is 0 is the usual one. */
static PyObject *read_values(PyObject *payload, PyObject *offsets, PyObject *usual, double *numbers)
{
    if (!PyBytes_Check(offsets) || Py_SIZE(offsets) != VALUES * sizeof(uint32_t) ||
        !PyTuple_Check(usual) || PyTuple_GET_SIZE(usual) != VALUES)
        return NULL;
    PyObject *values = PyTuple_New(VALUES);
    for (int i = 0; values && i < VALUES; i++) {
        uint32_t offset = ((const uint32_t *)PyBytes_AS_STRING(offsets))[i];
        PyObject *value = PyTuple_GET_ITEM(usual, i);
        bool is_read = 0 < offset && offset <= Py_SIZE(payload) - 8;
        if (is_read)
            memcpy(numbers + i, PyBytes_AS_STRING(payload) + offset, 8);
        else
            numbers[i] = PyFloat_AsDouble(value);
        if ((value = is_read ? PyFloat_FromDouble(numbers[i]) : Py_NewRef(value)))
            PyTuple_SET_ITEM(values, i, value);
        else
            Py_CLEAR(values);
    }
    return values;
}

static double length(const double *numbers, int start, int end)
{
    double sum = 0;
    for (int i = start; i < end; i++)
        sum += numbers[i] * numbers[i];
    return sqrt(sum);
}

static PyObject *measure(PyObject *routine, PyObject *payload, int64_t stamp)
{
    double numbers[VALUES];
    PyObject *offsets = GET(Pattern, GET(Routine, routine, pattern), offsets);
    PyObject *standstill = GET(Routine, routine, standstill);
    PyObject *measurement = copied(GET(Routine, routine, sample));
    if (!measurement || !SET(Measurement, measurement, stamp, PyLong_FromLongLong(stamp)) ||
        !SET(Measurement, measurement, values,
             read_values(payload, offsets, GET(Measurement, measurement, values), numbers)) ||
        !(length(numbers, 0, VALUES) < LARGEST) ||
        !(length(numbers, QUATERNION, TWIST) > SHORTEST_QUATERNION)) {
        Py_XDECREF(measurement);
        return NULL;
    }
    PUT(Measurement, measurement, payload, payload);
    if (standstill != Py_None)
        SET(Measurement, measurement, at_rest,
            PyBool_FromLong(length(numbers, TWIST, ACCELERATION) < PyFloat_AsDouble(standstill)));
    return measurement;
}

/* clock.py */

static bool is_newest(PyObject *clock, PyObject *source, Timing *timing)
{
    int64_t now, newest_header, last;
    if (GET(Source, source, trailing) != Py_None || GET(Source, source, stray) != Py_None ||
        !nanoseconds(GET(Source, source, stamp), &last) ||
        !nanoseconds(GET(Clock, clock, _now), &now) ||
        !nanoseconds(GET(Clock, clock, _newest_header), &newest_header) ||
        !nanoseconds(GET(Clock, clock, _window), &timing->window))
        return false;
    timing->gap = timing->stamp - last;
    return timing->gap > 0 && timing->stamp >= newest_header && timing->stamp > now &&
           timing->stamp - now <= timing->window;
}

static PyObject *incremented(PyObject *count)
{
    return PyLong_FromLongLong(PyLong_AsLongLong(count) + 1);
}

static bool admit(PyObject *clock, PyObject *source, Timing timing, PyObject *stamp,
                  PyObject *received)
{
    int64_t lead = timing.stamp - timing.received;
    double gap = (double)timing.gap, period = PyFloat_AsDouble(GET(Source, source, period));
    period = period ? period : gap;
    period += (gap < 4 * period ? gap - period : 3 * period) / 16;
    PUT(Source, source, stamp, stamp);
    PUT(Source, source, has_header, Py_True);
    PUT(Clock, clock, _now, stamp);
    PUT(Clock, clock, _newest_header, stamp);
    PUT(Clock, clock, _heard_at, received);
    return SET(Source, source, period, PyFloat_FromDouble(period)) &&
           SET(Source, source, repeats, PyLong_FromLong(0)) &&
           SET(Source, source, lead, PyLong_FromLongLong(lead)) &&
           SET(Clock, clock, offset, PyLong_FromLongLong(llabs(lead) > timing.window ? lead : 0)) &&
           SET(Clock, clock, _admitted, incremented(GET(Clock, clock, _admitted)));
}

/* history.py */

static bool starts_before(PyObject *entries, int64_t horizon)
{
    int64_t stamp;
    PyObject *entry = PySequence_GetItem(entries, 0);
    PyObject *oldest = entry ? PyTuple_GetItem(entry, 0) : NULL;
    bool is_before = oldest && IS(Measurement, oldest) &&
                     nanoseconds(GET(Measurement, oldest, stamp), &stamp) && stamp < horizon;
    Py_XDECREF(entry);
    return is_before;
}

static bool remember(PyObject *history, PyObject *measurement, PyObject *belief, int64_t stamp)
{
    PyObject *entries = GET(History, history, _entries);
    PyObject *entry = PyTuple_Pack(2, measurement, GET(History, history, belief));
    bool done = entry && succeeds(CALL_METHOD(append, entries, entry));
    Py_XDECREF(entry);
    PUT(History, history, belief, belief);
    int64_t horizon = stamp - PyLong_AsLongLong(GET(History, history, _span));
    while (done && starts_before(entries, horizon))
        done = succeeds(CALL_METHOD(popleft, entries));
    return done && !PyErr_Occurred();
}

/* tally.py */

static bool count(PyObject *tally, PyObject *step, PyObject *blank, PyObject *notes,
                  PyObject *received)
{
    PyObject *reason, *detail, *outcome = GET(Step, step, outcome);
    for (Py_ssize_t at = 0; PyDict_Next(notes, &at, &reason, &detail);)
        if (!succeeds(CALL_METHOD(report, tally, reason, detail, received)))
            return false;
    PyObject *counts = GET(Tally, tally, counts), *number = PyDict_GetItem(counts, outcome);
    if (!number || outcome != GET(Step, blank, outcome))
        return succeeds(CALL_METHOD(count, tally, step, received));

    bool done = (number = incremented(number)) && PyDict_SetItem(counts, outcome, number) == 0;
    Py_XDECREF(number);
    PUT(Tally, tally, received, received);
    PUT(Tally, tally, used, received);
    double nis = PyFloat_AsDouble(GET(Step, step, nis)) / (double)Py_SIZE(GET(Step, step, axes));
    double consistency = PyFloat_AsDouble(GET(Tally, tally, consistency));
    consistency += ((nis < LARGEST_NIS ? nis : LARGEST_NIS) - consistency) / MEMORY;
    return done && SET(Tally, tally, consistency, PyFloat_FromDouble(consistency));
}

/* estimator.py */

static bool conclude(PyObject *estimator, PyObject *measurement, PyObject *step, PyObject *received)
{
    PyObject *standings = GET(Trust, GET(Belief, GET(Step, step, estimate), trust), standings);
    PyObject *latest = GET(Estimator, estimator, latest);
    PUT(Estimator, estimator, _received, received);
    PUT(Estimator, estimator, last_used, step);
    return SET(Estimator, estimator, _failures, PyLong_FromLong(0)) &&
           PyDict_SetItem(latest, GET(Step, step, sensor), measurement) == 0 &&
           (standings == GET(Estimator, estimator, _announced) ||
            succeeds(CALL_METHOD(_announce, estimator, standings, GET(Step, step, stamp))));
}

static bool is_whole(PyObject *routine)
{
    return IS(Routine, routine) && IS(Pattern, GET(Routine, routine, pattern)) &&
           IS(Measurement, GET(Routine, routine, sample)) &&
           IS(Clock, GET(Routine, routine, clock)) && IS(Source, GET(Routine, routine, source)) &&
           IS(Tally, GET(Routine, routine, tally)) &&
           IS(History, GET(Routine, routine, history)) &&
           IS(FrameTree, GET(Routine, routine, frames)) &&
           IS(Estimator, GET(Routine, routine, estimator));
}

PyObject *routine_process(PyObject *routine, PyObject *payload, PyObject *received)
{
    Timing timing;
    int64_t header, delay;
    if (!is_whole(routine) || !fits(GET(Routine, routine, pattern), payload) ||
        PyObject_RichCompareBool(GET(FrameTree, GET(Routine, routine, frames), version),
                                 GET(Routine, routine, version), Py_NE) ||
        !(header = header_of(payload)) || !nanoseconds(GET(Routine, routine, delay), &delay) ||
        !nanoseconds(received, &timing.received))
        return NULL;
    timing.stamp = header - delay;

    int64_t newest;
    PyObject *clock = GET(Routine, routine, clock), *source = GET(Routine, routine, source);
    PyObject *history = GET(Routine, routine, history), *before = GET(History, history, belief);
    PyObject *stepper = GET(Routine, routine, stepper), *measurement;
    if (!is_newest(clock, source, &timing) || !IS(Belief, before) ||
        !nanoseconds(GET(Belief, before, stamp), &newest) || timing.stamp <= newest ||
        !(measurement = measure(routine, payload, timing.stamp)))
        return NULL;

    PyObject *step = routine_step(stepper, GET(Routine, routine, route), before, measurement);
    if (!step) {
        /* Nothing has changed yet, and Python knows what to do about a step that breaks down. */
        if (PyErr_ExceptionMatches(PyExc_Exception))
            PyErr_Clear();
    } else {
        PyObject *notes = GET(Observation, GET(Measurement, measurement, observation), notes);
        PyObject *tally = GET(Routine, routine, tally), *blank = GET(Stepper, stepper, blank);
        if (!admit(clock, source, timing, GET(Step, step, stamp), received) ||
            !remember(history, measurement, GET(Step, step, estimate), timing.stamp) ||
            !conclude(GET(Routine, routine, estimator), measurement, step, received) ||
            !count(tally, step, blank, notes, received))
            Py_CLEAR(step);
    }
    Py_DECREF(measurement);
    return step;
}
