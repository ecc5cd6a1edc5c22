/* The compiled twins that routine.py documents. Each returns a new reference, or else NULL: with
 * an exception if something failed, and without one if the case is not routine. */
#ifndef TAUKF_ROUTINE_H
#define TAUKF_ROUTINE_H

#include "records.h"

static const int64_t SECOND = 1000000000;

PyObject *routine_predict(PyObject *stepper, PyObject *before, PyObject *stamp);
PyObject *routine_step(PyObject *stepper, PyObject *route, PyObject *before, PyObject *measurement);
PyObject *routine_process(PyObject *routine, PyObject *payload, PyObject *received);

#endif
