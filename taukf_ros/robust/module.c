/* taukf_ros.robust._kernel: checks the arguments and calls step.c. */
#include "arguments.h"
#include "step.h"

static PyObject *py_copy_of(PyObject *Py_UNUSED(self), PyObject *const *args, Py_ssize_t count)
{
    PyArrayObject *from;
    if (!argument_count("copy_of", count, 1) || !(from = as_float_array(args[0], "array")))
        return NULL;
    PyObject *to = PyArray_SimpleNew(PyArray_NDIM(from), PyArray_DIMS(from), NPY_DOUBLE);
    if (to)
        memcpy(PyArray_DATA((PyArrayObject *)to), PyArray_DATA(from), PyArray_NBYTES(from));
    return to;
}

static PyObject *py_propagate(PyObject *Py_UNUSED(self), PyObject *const *args, Py_ssize_t count)
{
    int n;
    double *x, *P, *A, *Q;
    if (!argument_count("propagate", count, 4) ||
        (n = leading_size(args[0], "x")) < 0 ||
        !(x = array_argument(args[0], "x", n, VECTOR, WRITE)) ||
        !(P = array_argument(args[1], "P", n, n, WRITE)) ||
        !(A = array_argument(args[2], "A", n, n, READ)) ||
        !(Q = array_argument(args[3], "Q", n, n, READ)))
        return NULL;
    propagate(n, x, P, A, Q);
    Py_RETURN_NONE;
}

static PyObject *py_mahalanobis(PyObject *Py_UNUSED(self), PyObject *const *args, Py_ssize_t count)
{
    int n, m;
    double *P, *r, *C, *R;
    if (!argument_count("mahalanobis", count, 4) ||
        (n = leading_size(args[0], "P")) < 0 ||
        (m = leading_size(args[1], "r")) < 0 ||
        !(P = array_argument(args[0], "P", n, n, READ)) ||
        !(r = array_argument(args[1], "r", m, VECTOR, READ)) ||
        !(C = array_argument(args[2], "C", m, n, READ)) ||
        !(R = array_argument(args[3], "R", m, m, READ)))
        return NULL;
    return PyFloat_FromDouble(mahalanobis(n, m, P, r, C, R));
}

static PyObject *py_inflate(PyObject *Py_UNUSED(self), PyObject *const *args, Py_ssize_t count)
{
    int n, m;
    double *P, *C = NULL, *R = NULL, tau, c, theta;
    if (!argument_count("inflate", count, 6) ||
        (m = n = leading_size(args[0], "P")) < 0 ||
        !(P = array_argument(args[0], "P", n, n, WRITE)) ||
        !number_argument(args[3], &tau) ||
        !number_argument(args[4], &c) ||
        !number_argument(args[5], &theta))
        return NULL;
    if ((args[1] != Py_None || args[2] != Py_None) &&
        ((m = leading_size(args[1], "C")) < 0 || !(C = array_argument(args[1], "C", m, n, READ))))
        return NULL;
    if (args[2] != Py_None && !(R = array_argument(args[2], "R", m, m, READ)))
        return NULL;
    double trace_p = trace(n, P);
    theta = inflate(n, m, P, C, R, tau, c, theta);
    return Py_BuildValue("ddd", theta, trace_p, trace(n, P));
}

static PyObject *py_correct(PyObject *Py_UNUSED(self), PyObject *const *args, Py_ssize_t count)
{
    int n, m;
    double *x, *P, *r, *C, *R;
    if (!argument_count("correct", count, 5) ||
        (n = leading_size(args[0], "x")) < 0 ||
        (m = leading_size(args[2], "r")) < 0 ||
        !(x = array_argument(args[0], "x", n, VECTOR, WRITE)) ||
        !(P = array_argument(args[1], "P", n, n, WRITE)) ||
        !(r = array_argument(args[2], "r", m, VECTOR, READ)) ||
        !(C = array_argument(args[3], "C", m, n, READ)) ||
        !(R = array_argument(args[4], "R", m, m, READ)))
        return NULL;
    return PyFloat_FromDouble(correct(n, m, x, P, r, C, R));
}

static PyObject *py_is_sound(PyObject *Py_UNUSED(self), PyObject *const *args, Py_ssize_t count)
{
    int n;
    double *x, *P;
    if (!argument_count("is_sound", count, 2) ||
        (n = leading_size(args[0], "x")) < 0 ||
        !(x = array_argument(args[0], "x", n, VECTOR, READ)) ||
        !(P = array_argument(args[1], "P", n, n, READ)))
        return NULL;
    return PyBool_FromLong(is_sound(n, x, P));
}

#define METHOD(name) \
    {#name, (PyCFunction)(void (*)(void))py_##name, METH_FASTCALL, "See reference." #name "."}

static PyMethodDef methods[] = {
    METHOD(copy_of), METHOD(propagate), METHOD(mahalanobis), METHOD(inflate),
    METHOD(correct), METHOD(is_sound), {0},
};

static PyModuleDef module = {
    PyModuleDef_HEAD_INIT,
    .m_name = "_kernel",
    .m_doc = "The compiled twin of taukf_ros.robust.reference.",
    .m_size = -1,
    .m_methods = methods,
};

PyMODINIT_FUNC PyInit__kernel(void)
{
    import_array();
    return PyModule_Create(&module);
}
