/* The twin of form.py's fill. */
#define NO_IMPORT_ARRAY
#include "routine.h"

#include "../models/rotation.h"
#include "../robust/arguments.h"

enum { QUATERNION = 1, MEAN = 5, ANGLES = 3 };

typedef struct {
    int size;
    const double *mean, *covariance;
    double first[MEAN];
} Numbers;

static double number_at(const Numbers *numbers, int place)
{
    int state = place - MEAN, cell = state - numbers->size;
    if (state < 0)
        return numbers->first[place];
    return cell < 0 ? numbers->mean[state] : numbers->covariance[cell];
}

static char *append(char *to, const void *from, Py_ssize_t size)
{
    return (char *)memcpy(to, from, (size_t)size) + size;
}

/* A wild stamp becomes the nearest that a header can hold. */
static Header header_from(PyObject *stamp)
{
    int overflow;
    int64_t time = PyLong_AsLongLongAndOverflow(stamp, &overflow), end = SECOND << 31;
    time = overflow > 0 || time >= end ? end - 1 : overflow < 0 || time < -end ? -end : time;
    time += end; /* so that dividing rounds down */
    return (Header){(int32_t)(time / SECOND - end / SECOND), (uint32_t)(time % SECOND)};
}

PyObject *routine_fill(PyObject *form, PyObject *stamp, PyObject *mean, PyObject *covariance)
{
    Numbers numbers = {.size = leading_size(mean, "mean")};
    int n = numbers.size;
    PyObject *head, *frames, *packed;
    if (n < 0 || !(numbers.mean = array_argument(mean, "mean", n, VECTOR, READ)) ||
        !(numbers.covariance = array_argument(covariance, "covariance", n, n, READ)))
        return NULL;
    bool valid = PyTuple_Check(form) && PyTuple_GET_SIZE(form) == 3 && PyLong_Check(stamp) &&
                 PyBytes_Check(head = PyTuple_GET_ITEM(form, 0)) &&
                 PyBytes_Check(frames = PyTuple_GET_ITEM(form, 1)) &&
                 PyBytes_Check(packed = PyTuple_GET_ITEM(form, 2)) && Py_SIZE(packed) >= 2 * ANGLES;
    const uint16_t *places = valid ? (const uint16_t *)PyBytes_AS_STRING(packed) : NULL;
    Py_ssize_t count = valid ? Py_SIZE(packed) / 2 : 0;
    for (Py_ssize_t i = 0; i < count; i++)
        valid &= places[i] < MEAN + n + n * n;
    if (!valid)
        return PyErr_Format(PyExc_ValueError, "fill takes an integer stamp, and this model's form");

    Quat turn = from_euler((Vec){number_at(&numbers, places[0]), number_at(&numbers, places[1]),
                                 number_at(&numbers, places[2])});
    memcpy(numbers.first + QUATERNION, &turn, sizeof turn);
    Header header = header_from(stamp);
    Py_ssize_t start = Py_SIZE(head) + (Py_ssize_t)sizeof header + Py_SIZE(frames);
    PyObject *message = PyBytes_FromStringAndSize(NULL, start + 8 * (count - ANGLES));
    if (!message)
        return NULL;
    char *end = append(PyBytes_AS_STRING(message), PyBytes_AS_STRING(head), Py_SIZE(head));
    end = append(end, &header, sizeof header);
    end = append(end, PyBytes_AS_STRING(frames), Py_SIZE(frames));
    for (Py_ssize_t i = ANGLES; i < count; i++)
        end = append(end, &(double){number_at(&numbers, places[i])}, 8);
    return message;
}
