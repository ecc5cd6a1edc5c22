/* Checks on the arguments of METH_FASTCALL functions. Each sets an exception when it fails. */
#ifndef TAUKF_ARGUMENTS_H
#define TAUKF_ARGUMENTS_H

#define PY_SSIZE_T_CLEAN
#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#include <Python.h>
#include <numpy/arrayobject.h>
#include <stdbool.h>

#include "dense.h"

enum { VECTOR = -1 };          /* as `cols` */
enum { READ = 0, WRITE = 1 };  /* as `writable` */

static inline bool argument_count(const char *function, Py_ssize_t given, Py_ssize_t expected)
{
    if (given != expected)
        PyErr_Format(PyExc_TypeError, "%s takes %zd arguments, not %zd", function, expected, given);
    return given == expected;
}

static inline bool number_argument(PyObject *object, double *value)
{
    *value = PyFloat_AsDouble(object);
    return *value != -1.0 || !PyErr_Occurred();
}

static inline PyArrayObject *as_float_array(PyObject *object, const char *name)
{
    PyArrayObject *array = (PyArrayObject *)object;
    if (PyArray_Check(object) && PyArray_TYPE(array) == NPY_DOUBLE && PyArray_ISCARRAY_RO(array))
        return array;
    PyErr_Format(PyExc_TypeError, "%s must be a C-contiguous float64 array", name);
    return NULL;
}

/* The length of an array's first axis, which fits the fixed workspaces; or -1. */
static inline int leading_size(PyObject *object, const char *name)
{
    PyArrayObject *array = as_float_array(object, name);
    if (!array)
        return -1;
    if (PyArray_NDIM(array) > 0 && PyArray_DIM(array, 0) <= MAX_SIZE)
        return (int)PyArray_DIM(array, 0);
    PyErr_Format(PyExc_ValueError, "%s must be a vector or matrix of at most %d rows", name,
                 MAX_SIZE);
    return -1;
}

/* The data of a rows x cols matrix, or of a vector when cols < 0; or NULL. */
static inline double *array_argument(PyObject *object, const char *name, npy_intp rows,
                                     npy_intp cols, int writable)
{
    PyArrayObject *array = as_float_array(object, name);
    if (!array)
        return NULL;
    if (cols < 0 && (PyArray_NDIM(array) != 1 || PyArray_DIM(array, 0) != rows))
        PyErr_Format(PyExc_ValueError, "%s must have shape (%zd,)", name, (Py_ssize_t)rows);
    else if (cols >= 0 && (PyArray_NDIM(array) != 2 || PyArray_DIM(array, 0) != rows ||
                           PyArray_DIM(array, 1) != cols))
        PyErr_Format(PyExc_ValueError, "%s must have shape (%zd, %zd)", name, (Py_ssize_t)rows,
                     (Py_ssize_t)cols);
    else if (writable && !PyArray_ISWRITEABLE(array))
        PyErr_Format(PyExc_ValueError, "%s must be writable", name);
    else
        return PyArray_DATA(array);
    return NULL;
}

#endif
