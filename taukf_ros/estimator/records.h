/* Python's records, reached without a look-up: classes with __slots__, and named tuples. */
#ifndef TAUKF_RECORDS_H
#define TAUKF_RECORDS_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdbool.h>
#include <stdint.h>

/* Each class, and those of its fields that C uses. `bind` finds out where they lie. */
#define RECORDS(_)                                                                                \
    _(Belief, stamp, age, mean, covariance, ledger, unseeded, trust, contest)                     \
    _(Measurement, stamp, sensor, observation, values, at_rest, payload)                          \
    _(Step, stamp, sensor, outcome, estimate, detail, theta, trace_p, trace_v, tolerance, c_t,    \
      nis, axes, values, innovation)                                                              \
    _(Observation, axes, noise, gate, notes)                                                      \
    _(Trust, standings, conditions, still, due)                                                   \
    _(Conditions, driven)                                                                         \
    _(Contest, rivals)                                                                            \
    _(Regimes, _conditions, _regime)                                                              \
    _(Regime, ties, at_rest, moving_layout, dynamics)                                             \
    _(Clock, offset, _window, _now, _heard_at, _admitted, _newest_header)                         \
    _(Source, stamp, lead, period, repeats, has_header, stray, trailing)                          \
    _(History, belief, _span, _entries)                                                           \
    _(Tally, counts, received, used, consistency)                                                 \
    _(FrameTree, version)                                                                         \
    _(Estimator, latest, last_used, _received, _failures, _announced)                             \
    _(Pattern, payload, fixed, offsets)                                                           \
    _(Stepper, regimes, longest, blank, prepare, conclude)                                        \
    _(Route, plan, zeros)                                                                         \
    _(Routine, pattern, standstill, sample, delay, stepper, route, estimator, frames, version,    \
      clock, source, history, tally)

#define DECLARE(name, ...)                                                                        \
    extern struct name { PyTypeObject *type; Py_ssize_t __VA_ARGS__; } name;
RECORDS(DECLARE)

/* The methods that C calls. */
#define NAMES(_) _(under) _(append) _(popleft) _(report) _(count) _(_announce)

#define DECLARE_NAME(name) PyObject *name;
extern struct Names { NAMES(DECLARE_NAME) } NAME;

extern struct Kernels { PyObject *copy_of, *advance, *tie, *fuse; } KERNEL;

/* GET borrows, and needs an object that passed IS. SET steals a reference; PUT takes its own. */
#define IS(record, object) Py_IS_TYPE(object, record.type)
#define GET(record, object, field) (*(PyObject **)((char *)(object) + record.field))
#define SET(record, object, field, value) replace(&GET(record, object, field), value)
#define PUT(record, object, field, value) SET(record, object, field, Py_NewRef(value))

/* These return a new reference, or NULL. */
#define ARGUMENTS(...)                                                                            \
    (PyObject *[]){__VA_ARGS__}, sizeof((PyObject *[]){__VA_ARGS__}) / sizeof(PyObject *), NULL
#define CALL(function, ...) PyObject_Vectorcall(function, ARGUMENTS(__VA_ARGS__))
#define CALL_METHOD(name, ...) PyObject_VectorcallMethod(NAME.name, ARGUMENTS(__VA_ARGS__))

/* False if the value is NULL, because making it failed. */
static inline bool replace(PyObject **field, PyObject *value)
{
    if (value)
        Py_XSETREF(*field, value);
    return value;
}

/* Discard a call's result, and say whether there was one. */
static inline bool succeeds(PyObject *result)
{
    Py_XDECREF(result);
    return result;
}

/* A shallow copy of an object that has nothing but slots. */
static inline PyObject *copied(PyObject *object)
{
    PyTypeObject *type = Py_TYPE(object);
    PyObject *twin = type->tp_alloc(type, 0);
    size_t count = ((size_t)type->tp_basicsize - sizeof(PyObject)) / sizeof(PyObject *);
    for (size_t i = 0; twin && i < count; i++)
        ((PyObject **)(twin + 1))[i] = Py_XNewRef(((PyObject **)(object + 1))[i]);
    return twin;
}

/* False for None, and for a time so wild that a sum of three might overflow. */
static inline bool nanoseconds(PyObject *object, int64_t *time)
{
    int overflow = 1;
    *time = PyLong_CheckExact(object) ? PyLong_AsLongLongAndOverflow(object, &overflow) : 0;
    return !overflow && INT64_MIN / 4 < *time && *time < INT64_MAX / 4;
}

#endif
