/* taukf_ros.estimator._routine: learns where the records' fields lie, and calls the twins. */
#include "routine.h"

#include <structmember.h>

#include "../robust/arguments.h"

#define DEFINE(name, ...) struct name name;
RECORDS(DEFINE)
struct Names NAME;
struct Kernels KERNEL;

/* Where in an instance a slot or a named tuple's item lies; or -1. */
static Py_ssize_t offset_of(PyTypeObject *type, PyObject *field)
{
    Py_ssize_t offset = -1;
    bool is_tuple = PyType_IsSubtype(type, &PyTuple_Type);
    PyObject *found = is_tuple ? PyObject_GetAttrString((PyObject *)type, "_fields")
                               : PyObject_GetAttr((PyObject *)type, field);
    if (found && is_tuple && (offset = PySequence_Index(found, field)) >= 0)
        offset = (Py_ssize_t)offsetof(PyTupleObject, ob_item) + offset * (Py_ssize_t)sizeof(field);
    else if (found && Py_IS_TYPE(found, &PyMemberDescr_Type))
        offset = ((PyMemberDescrObject *)found)->d_member->offset;
    Py_XDECREF(found);
    if (offset < 0)
        PyErr_Format(PyExc_TypeError, "%s has no slot %U", type->tp_name, field);
    return offset;
}

/* `fields` are names between commas, and `record` is a struct with an offset for each. */
static bool bind_record(PyTypeObject *type, const char *fields, void *record)
{
    struct { PyTypeObject *type; Py_ssize_t offsets[]; } *bound = record;
    for (int i = 0; *fields; i++, fields += strspn(fields, ", ")) {
        size_t length = strcspn(fields, ",");
        PyObject *field = PyUnicode_FromStringAndSize(fields, (Py_ssize_t)length);
        bound->offsets[i] = field ? offset_of(type, field) : -1;
        Py_XDECREF(field);
        if (bound->offsets[i] < 0)
            return false;
        fields += length;
    }
    bound->type = (PyTypeObject *)Py_NewRef(type);
    return true;
}

static bool bind_class(PyObject *given)
{
    PyTypeObject *type = PyType_Check(given) ? (PyTypeObject *)given : Py_TYPE(given);
#define BIND(name, ...)                                                                           \
    if (!strcmp(type->tp_name, #name))                                                            \
        return bind_record(type, #__VA_ARGS__, &name);
    RECORDS(BIND)
    PyErr_Format(PyExc_TypeError, "records.h does not list %s", type->tp_name);
    return false;
}

static PyObject *bind(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t given)
{
    for (Py_ssize_t i = 0; i < given; i++)
        if (!bind_class(args[i]))
            return NULL;
    Py_RETURN_NONE;
}

static PyObject *or_none(PyObject *result)
{
    return result || PyErr_Occurred() ? result : Py_NewRef(Py_None);
}

#define TWIN(name, count, ...)                                                                    \
    static PyObject *name(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t given)   \
    {                                                                                             \
        return argument_count(#name, given, count) ? or_none(routine_##name(__VA_ARGS__)) : NULL; \
    }

TWIN(predict, 3, args[0], args[1], args[2])
TWIN(step, 4, args[0], args[1], args[2], args[3])
TWIN(process, 3, args[0], args[1], args[2])
TWIN(fill, 4, args[0], args[1], args[2], args[3])

#define METHOD(name) {#name, (PyCFunction)(void (*)(void))name, METH_FASTCALL, NULL}

static PyMethodDef methods[] = {
    METHOD(bind), METHOD(predict), METHOD(step), METHOD(process), METHOD(fill), {0},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "_routine",
    .m_doc = "See taukf_ros.estimator.routine.",
    .m_size = -1,
    .m_methods = methods,
};

static PyObject *imported(const char *module_name, const char *name)
{
    PyObject *module = PyImport_ImportModule(module_name);
    PyObject *function = module ? PyObject_GetAttrString(module, name) : NULL;
    Py_XDECREF(module);
    return function;
}

PyMODINIT_FUNC PyInit__routine(void)
{
    import_array();
#define INTERN(name) if (!(NAME.name = PyUnicode_InternFromString(#name))) return NULL;
    NAMES(INTERN)
    if (!(KERNEL.copy_of = imported("taukf_ros.robust._kernel", "copy_of")) ||
        !(KERNEL.advance = imported("taukf_ros.models._rigid", "advance")) ||
        !(KERNEL.tie = imported("taukf_ros.models._rigid", "tie")) ||
        !(KERNEL.fuse = imported("taukf_ros.models._rigid", "fuse")))
        return NULL;
    return PyModule_Create(&definition);
}
