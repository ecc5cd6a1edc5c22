/* taukf_ros.models._rigid: checks the arguments and calls kinematics.c. */
#include "../robust/arguments.h"
#include "kinematics.h"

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

static PyObject *tie(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t given)
{
    int n;
    double *mean, *covariance;
    if (!argument_count("tie", given, 3) || (n = leading_size(args[0], "mean")) < 0 ||
        !(mean = array_argument(args[0], "mean", n, VECTOR, READ)) ||
        !(covariance = array_argument(args[1], "covariance", n, n, WRITE)))
        return NULL;
    bool valid = PyBytes_Check(args[2]) && PyBytes_GET_SIZE(args[2]) % 2 == 0;
    const uint8_t *ties = valid ? (const uint8_t *)PyBytes_AS_STRING(args[2]) : NULL;
    Py_ssize_t size = valid ? PyBytes_GET_SIZE(args[2]) : 0;
    for (Py_ssize_t i = 0; i < size; i++)
        valid &= ties[i] < n;
    if (!valid)
        return PyErr_Format(PyExc_ValueError, "ties must be pairs of bytes that index the mean");
    for (Py_ssize_t i = 0; i < size; i += 2)
        body_tie(n, mean, covariance, ties[i], ties[i + 1]);
    Py_RETURN_NONE;
}

#define METHOD(name) {#name, (PyCFunction)(void (*)(void))name, METH_FASTCALL, NULL}

static PyMethodDef methods[] = {
    METHOD(advance), METHOD(observe), METHOD(retract), METHOD(tie), {0},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "_rigid",
    .m_doc = "The compiled twin of taukf_ros.models.kinematics.",
    .m_methods = methods,
};

PyMODINIT_FUNC PyInit__rigid(void)
{
    import_array();
    return PyModule_Create(&definition);
}
