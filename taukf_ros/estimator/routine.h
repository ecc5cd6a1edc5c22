/* The compiled twins that routine.py and form.py document. Each returns a new reference, or else
 * NULL: with an exception if something failed, and without one if the case is not routine. */
#ifndef TAUKF_ROUTINE_H
#define TAUKF_ROUTINE_H

#include "records.h"

#if PY_BIG_ENDIAN
#error "Messages are read and written in place, as little-endian CDR."
#endif

#define PY_ARRAY_UNIQUE_SYMBOL taukf_routine_arrays

static const int64_t SECOND = 1000000000;

typedef struct { int32_t sec; uint32_t nanosec; } Header;

PyObject *routine_predict(PyObject *stepper, PyObject *before, PyObject *stamp);
PyObject *routine_step(PyObject *stepper, PyObject *route, PyObject *before, PyObject *measurement);
PyObject *routine_process(PyObject *routine, PyObject *payload, PyObject *received);
PyObject *routine_fill(PyObject *form, PyObject *stamp, PyObject *mean, PyObject *covariance);

#endif
