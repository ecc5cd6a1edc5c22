/* The twin of RigidFilter.predict and RigidFilter.step. */
#include "routine.h"

enum { INSIDE = 1 };

static PyObject *conditions_of(PyObject *belief)
{
    PyObject *trust = GET(Belief, belief, trust);
    PyObject *conditions = IS(Trust, trust) ? GET(Trust, trust, conditions) : NULL;
    return conditions && IS(Conditions, conditions) ? conditions : NULL;
}

/* Borrowed from the Regimes, which keep every one that they have made. */
static PyObject *regime_of(PyObject *stepper, PyObject *belief)
{
    PyObject *regimes = GET(Stepper, stepper, regimes), *conditions = conditions_of(belief);
    if (!conditions || !IS(Regimes, regimes) ||
        (conditions != GET(Regimes, regimes, _conditions) &&
         !succeeds(CALL_METHOD(under, regimes, conditions))))
        return NULL;
    PyObject *regime = GET(Regimes, regimes, _regime);
    return IS(Regime, regime) ? regime : NULL;
}

static bool own_array(PyObject **field) { return replace(field, CALL(KERNEL.copy_of, *field)); }

static bool advance(PyObject *belief, PyObject *regime, double dt)
{
    PyObject *mean = GET(Belief, belief, mean), *covariance = GET(Belief, belief, covariance);
    PyObject *moves = GET(Regime, regime, at_rest) == Py_True ? Py_False : Py_True;
    PyObject *ties = GET(Regime, regime, ties), *seconds = PyFloat_FromDouble(dt);
    double age = PyFloat_AsDouble(GET(Belief, belief, age)) + dt;
    bool done = seconds && SET(Belief, belief, age, PyFloat_FromDouble(age)) &&
                succeeds(CALL(KERNEL.advance, mean, covariance, GET(Regime, regime, moving_layout),
                              GET(Regime, regime, dynamics), seconds, moves)) &&
                (PyObject_Not(ties) || succeeds(CALL(KERNEL.tie, mean, covariance, ties)));
    Py_XDECREF(seconds);
    return done;
}

PyObject *routine_predict(PyObject *stepper, PyObject *before, PyObject *stamp)
{
    int64_t from, to, longest;
    PyObject *regime, *belief;
    if (!IS(Stepper, stepper) || !IS(Belief, before) || !nanoseconds(stamp, &to) ||
        !nanoseconds(GET(Belief, before, stamp), &from) ||
        !nanoseconds(GET(Stepper, stepper, longest), &longest) || to - from >= longest ||
        !(regime = regime_of(stepper, before)) || !(belief = copied(before)))
        return NULL;
    PUT(Belief, belief, stamp, stamp);
    if (!own_array(&GET(Belief, belief, mean)) || !own_array(&GET(Belief, belief, covariance)) ||
        !own_array(&GET(Belief, belief, ledger)) ||
        (to > from && !advance(belief, regime, (double)(to - from) / SECOND)))
        Py_CLEAR(belief);
    return belief;
}

/* Nothing waits to be seeded, no heading is contested, and the wheels neither start nor stop. */
static bool is_routine(PyObject *belief, PyObject *measurement, PyObject *axes)
{
    PyObject *contest = GET(Belief, belief, contest);
    if (!conditions_of(belief) || !IS(Contest, contest) ||
        PyObject_IsTrue(GET(Contest, contest, rivals)) || !PyTuple_Check(axes))
        return false;
    PyObject *unseeded = GET(Belief, belief, unseeded);
    for (Py_ssize_t i = 0; PySet_Size(unseeded) && i < PyTuple_GET_SIZE(axes); i++)
        if (PySet_Contains(unseeded, PyTuple_GET_ITEM(axes, i)))
            return false;
    PyObject *at_rest = GET(Measurement, measurement, at_rest);
    PyObject *still = GET(Trust, GET(Belief, belief, trust), still);
    return at_rest == Py_None ||
           (at_rest == Py_True) == PySet_Contains(still, GET(Measurement, measurement, sensor));
}

static bool prepare(PyObject *stepper, PyObject *belief, PyObject *measurement)
{
    PyObject *trust = GET(Belief, belief, trust);
    double age = PyFloat_AsDouble(GET(Belief, belief, age));
    bool is_due = age >= PyFloat_AsDouble(GET(Trust, trust, due));
    bool is_driven = GET(Conditions, GET(Trust, trust, conditions), driven) != Py_False;
    return !(is_due || is_driven) ||
           succeeds(CALL(GET(Stepper, stepper, prepare), belief, measurement));
}

static PyObject *blank_step(PyObject *stepper, PyObject *belief, PyObject *measurement,
                            PyObject *axes)
{
    PyObject *blank = GET(Stepper, stepper, blank), *step = IS(Step, blank) ? copied(blank) : NULL;
    if (step) {
        PUT(Step, step, stamp, GET(Measurement, measurement, stamp));
        PUT(Step, step, sensor, GET(Measurement, measurement, sensor));
        PUT(Step, step, values, GET(Measurement, measurement, values));
        PUT(Step, step, axes, axes);
        PUT(Step, step, estimate, belief);
    }
    return step;
}

static bool correct(PyObject *stepper, PyObject *route, PyObject *step, PyObject *observation)
{
    PyObject *belief = GET(Step, step, estimate), *regime = regime_of(stepper, belief), *result;
    if (!regime || !SET(Step, step, innovation, CALL(KERNEL.copy_of, GET(Route, route, zeros))) ||
        !(result = CALL(KERNEL.fuse, GET(Belief, belief, mean), GET(Belief, belief, covariance),
                        GET(Belief, belief, ledger), GET(Belief, belief, age), regime,
                        GET(Route, route, plan), GET(Step, step, values),
                        GET(Observation, observation, noise), GET(Step, step, innovation),
                        Py_None)))
        return false;
    PyObject *verdicts = PyTuple_GET_ITEM(result, 0);
    PUT(Step, step, theta, PyTuple_GET_ITEM(result, 1));
    PUT(Step, step, trace_p, PyTuple_GET_ITEM(result, 2));
    PUT(Step, step, trace_v, PyTuple_GET_ITEM(result, 3));
    PUT(Step, step, tolerance, PyTuple_GET_ITEM(result, 4));
    PUT(Step, step, c_t, PyTuple_GET_ITEM(result, 5));
    PUT(Step, step, nis, PyTuple_GET_ITEM(result, 6));
    double nis = PyFloat_AsDouble(GET(Step, step, nis));
    bool is_plain = PyLong_AsLong(verdicts) == INSIDE &&
                    nis <= PyFloat_AsDouble(GET(Observation, observation, gate));
    bool done = is_plain ||
                succeeds(CALL(GET(Stepper, stepper, conclude), step, observation, route, verdicts));
    Py_DECREF(result);
    return done;
}

PyObject *routine_step(PyObject *stepper, PyObject *route, PyObject *before, PyObject *measurement)
{
    if (!IS(Route, route) || !IS(Belief, before) || !IS(Measurement, measurement) ||
        !IS(Observation, GET(Measurement, measurement, observation)))
        return NULL;
    PyObject *observation = GET(Measurement, measurement, observation);
    PyObject *axes = GET(Observation, observation, axes), *belief, *step = NULL;
    if (!is_routine(before, measurement, axes) ||
        !(belief = routine_predict(stepper, before, GET(Measurement, measurement, stamp))))
        return NULL;
    if (prepare(stepper, belief, measurement) &&
        (step = blank_step(stepper, belief, measurement, axes)) &&
        !correct(stepper, route, step, observation))
        Py_CLEAR(step);
    Py_DECREF(belief);
    return step;
}
