/* taukf_ros.models._rigid: checks the arguments and calls kinematics.c and fusion.c. */
#include "../robust/arguments.h"
#include "../robust/step.h"
#include "fusion.h"

static bool is_index(uint8_t index, int size) { return index == ABSENT || index < size; }

static bool state_argument(PyObject *mean, PyObject *layout, State *state)
{
    if ((state->size = leading_size(mean, "mean")) < 0 ||
        !(state->mean = array_argument(mean, "mean", state->size, VECTOR, WRITE)))
        return false;
    bool valid = PyBytes_Check(layout) && PyBytes_GET_SIZE(layout) == AXES;
    state->layout = valid ? (const uint8_t *)PyBytes_AS_STRING(layout) : NULL;
    for (int axis = 0; valid && axis < AXES; axis++)
        valid = is_index(state->layout[axis], state->size);
    if (!valid)
        PyErr_SetString(PyExc_ValueError, "layout must be 15 bytes that index the mean");
    return valid;
}

static const Row *rows_argument(PyObject *object, State state, int *count)
{
    bool valid = PyBytes_Check(object) && PyBytes_GET_SIZE(object) % 3 == 0 &&
                 PyBytes_GET_SIZE(object) <= 3 * AXES;
    const Row *rows = valid ? (const Row *)PyBytes_AS_STRING(object) : NULL;
    *count = valid ? (int)PyBytes_GET_SIZE(object) / 3 : 0;
    for (int i = 0; valid && i < *count; i++)
        valid = rows[i].axis < ROWS && is_index(rows[i].bias, state.size) &&
                is_index(rows[i].scale, state.size);
    if (!valid)
        PyErr_SetString(PyExc_ValueError, "rows must be bytes: an axis, a bias and a scale each");
    return valid ? rows : NULL;
}

static bool values_argument(PyObject *object, double *values)
{
    if (!PyTuple_Check(object) || PyTuple_GET_SIZE(object) != VALUES) {
        PyErr_SetString(PyExc_ValueError, "values must be a tuple of 16 numbers");
        return false;
    }
    for (int i = 0; i < VALUES; i++)
        if (!number_argument(PyTuple_GET_ITEM(object, i), values + i))
            return false;
    return true;
}

static PyObject *advance(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t given)
{
    State state;
    double *covariance, *dynamics, dt;
    int moving;
    if (!argument_count("advance", given, 6) || !number_argument(args[4], &dt) ||
        (moving = PyObject_IsTrue(args[5])) < 0 || !state_argument(args[0], args[2], &state) ||
        !(covariance = array_argument(args[1], "covariance", state.size, state.size, WRITE)) ||
        !(dynamics = array_argument(args[3], "dynamics", DYNAMICS, state.size, READ)))
        return NULL;
    body_advance(state, covariance, dynamics, dt, moving);
    Py_RETURN_NONE;
}

static PyObject *steer(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t given)
{
    State state;
    double *covariance, *arm, turn, push, dt;
    if (!argument_count("steer", given, 7) || !state_argument(args[0], args[2], &state) ||
        !(covariance = array_argument(args[1], "covariance", state.size, state.size, WRITE)) ||
        !(arm = array_argument(args[3], "mount", MOUNT, VECTOR, READ)) ||
        !number_argument(args[4], &turn) || !number_argument(args[5], &push) ||
        !number_argument(args[6], &dt))
        return NULL;
    body_steer(state, covariance, arm, turn, push, dt);
    Py_RETURN_NONE;
}

static PyObject *observe(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t given)
{
    State state;
    const Row *rows;
    double *mount, *residual, *jacobian, values[VALUES];
    int count;
    if (!argument_count("observe", given, 7) || !values_argument(args[4], values) ||
        !state_argument(args[0], args[1], &state) ||
        !(rows = rows_argument(args[2], state, &count)) ||
        !(mount = array_argument(args[3], "mount", MOUNT, VECTOR, READ)) ||
        !(residual = array_argument(args[5], "residual", count, VECTOR, WRITE)) ||
        !(jacobian = array_argument(args[6], "jacobian", count, state.size, WRITE)))
        return NULL;
    body_observe(state, count, rows, mount, values, residual, jacobian);
    Py_RETURN_NONE;
}

static PyObject *retract(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t given)
{
    State state;
    double *change;
    if (!argument_count("retract", given, 3) || !state_argument(args[0], args[1], &state) ||
        !(change = array_argument(args[2], "change", state.size, VECTOR, READ)))
        return NULL;
    return PyBool_FromLong(body_retract(state, change));
}

static bool apply_ties(PyObject *object, int n, const double *mean, double *covariance)
{
    bool valid = PyBytes_Check(object) && PyBytes_GET_SIZE(object) % 2 == 0;
    const uint8_t *ties = valid ? (const uint8_t *)PyBytes_AS_STRING(object) : NULL;
    Py_ssize_t size = valid ? PyBytes_GET_SIZE(object) : 0;
    for (Py_ssize_t i = 0; i < size; i++)
        valid &= ties[i] < n;
    if (!valid)
        PyErr_SetString(PyExc_ValueError, "ties must be pairs of bytes that index the mean");
    for (Py_ssize_t i = 0; valid && i < size; i += 2)
        body_tie(n, mean, covariance, ties[i], ties[i + 1]);
    return valid;
}

static PyObject *tie(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t given)
{
    int n;
    double *mean, *covariance;
    if (!argument_count("tie", given, 3) || (n = leading_size(args[0], "mean")) < 0 ||
        !(mean = array_argument(args[0], "mean", n, VECTOR, READ)) ||
        !(covariance = array_argument(args[1], "covariance", n, n, WRITE)) ||
        !apply_ties(args[2], n, mean, covariance))
        return NULL;
    Py_RETURN_NONE;
}

/* An array with any number of rows, each of which is a struct of doubles. */
static void *table_argument(PyObject *object, const char *name, size_t size, int writable,
                            int *rows)
{
    PyArrayObject *array = as_float_array(object, name);
    *rows = array && PyArray_NDIM(array) ? (int)PyArray_DIM(array, 0) : 0;
    return array ? array_argument(object, name, *rows, size / sizeof(double), writable) : NULL;
}

static PyObject *const *members(PyObject *object, const char *name, Py_ssize_t count)
{
    if (PyTuple_Check(object) && PyTuple_GET_SIZE(object) >= count)
        return ((PyTupleObject *)object)->ob_item;
    PyErr_Format(PyExc_TypeError, "%s must be a tuple of at least %zd", name, count);
    return NULL;
}

static bool is_below(double value, int end) { return 0 <= value && value < end; }

static bool groups_fit(Message message, Belief belief)
{
    bool valid = message.group_count <= TRIPLES;
    for (const Group *at = message.groups; at < message.groups + message.group_count; at++) {
        valid &= is_below(at->start, AXES) && is_below(at->count - 1, 3) &&
                 at->start + at->count <= message.count && is_below(at->channel, belief.channels) &&
                 is_below(at->triple, TRIPLES);
        for (int i = 0; i < 3; i++)
            valid &= at->errors[i] == ABSENT || is_below(at->errors[i], belief.state.size);
    }
    if (!valid)
        PyErr_SetString(PyExc_ValueError, "groups must index the rows, the ledger and the mean");
    return valid;
}

static bool regime_argument(PyObject *const *given, int n, Regime *regime)
{
    if (!PyBytes_Check(given[2]) || PyBytes_GET_SIZE(given[2]) != n) {
        PyErr_SetString(PyExc_ValueError, "roles must be a byte for each state");
        return false;
    }
    regime->roles = (const uint8_t *)PyBytes_AS_STRING(given[2]);
    regime->at_rest = given[4] == Py_True;
    return (regime->slack = (const Slack *)array_argument(given[3], "slack", TRIPLES, 3, READ));
}

static PyObject *py_fuse(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t given)
{
    Belief belief;
    Message message;
    Regime regime;
    Result result;
    PyObject *const *plan, *const *model;
    double values[VALUES], *budget, *inflated = NULL;
    if (!argument_count("fuse", given, 10) || !(model = members(args[4], "regime", 5)) ||
        !(plan = members(args[5], "plan", 5)) || !state_argument(args[0], model[0], &belief.state))
        return NULL;
    int n = belief.state.size;
    if (!(belief.covariance = array_argument(args[1], "covariance", n, n, WRITE)) ||
        !(belief.ledger = table_argument(args[2], "ledger", sizeof(Record), WRITE,
                                         &belief.channels)) ||
        !number_argument(args[3], &belief.now) || !regime_argument(model, n, &regime) ||
        !(message.rows = rows_argument(plan[0], belief.state, &message.count)))
        return NULL;
    int m = message.count;
    if (!(message.mount = array_argument(plan[1], "mount", MOUNT, VECTOR, READ)) ||
        !(message.jacobian = array_argument(plan[2], "jacobian", m, n, WRITE)) ||
        !(message.groups = table_argument(plan[3], "groups", sizeof(Group), READ,
                                          &message.group_count)) ||
        !(budget = array_argument(plan[4], "budget", 4, VECTOR, READ)) ||
        !values_argument(args[6], values) ||
        !(message.noise = array_argument(args[7], "noise", m, m, READ)) ||
        !(message.residual = array_argument(args[8], "residual", m, VECTOR, WRITE)) ||
        (args[9] != Py_None && !(inflated = array_argument(args[9], "inflated", n, n, WRITE))) ||
        !groups_fit(message, belief))
        return NULL;
    message.values = values;

    bool sound = fuse(belief, message, regime, *(Budget *)budget, inflated, &result);
    if (sound && !apply_ties(model[1], n, belief.state.mean, belief.covariance))
        return NULL;
    if (!sound || !is_sound(n, belief.state.mean, belief.covariance))
        return PyErr_Format(PyExc_FloatingPointError, "the step broke down");
    return Py_BuildValue("idddddd", result.verdicts, result.theta, result.trace_p, result.trace_v,
                         result.budget, result.tolerance, result.nis);
}

#define METHOD(name) {#name, (PyCFunction)(void (*)(void))name, METH_FASTCALL, NULL}

static PyMethodDef methods[] = {
    METHOD(advance), METHOD(steer), METHOD(observe), METHOD(retract), METHOD(tie),
    {"fuse", (PyCFunction)(void (*)(void))py_fuse, METH_FASTCALL, NULL}, {0},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "_rigid",
    .m_doc = "The compiled twin of taukf_ros.models.kinematics and fusion.",
    .m_methods = methods,
};

PyMODINIT_FUNC PyInit__rigid(void)
{
    import_array();
    return PyModule_Create(&definition);
}
