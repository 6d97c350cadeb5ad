# Your own slicing or matter at native speed. In a .pyx file:
#
#     from lbnr.terms cimport Point, slicing
#
#     cdef double q(const Point* point) except? -1 nogil:
#         return 2 * point.trace_curvature / point.lapse
#
#     one_plus_log = slicing(q)
#
# The kernel calls the function for every cell, on several threads at once.

from cpython.pycapsule cimport PyCapsule_New


cdef struct Point:
    double time
    double position[3]
    double lapse
    double shift[3]
    double metric[3][3]
    double inverse_metric[3][3]
    double curvature[3][3]
    double trace_curvature
    double volume_element


# ρ, S_i and S_ij, with lower indices. They arrive as zeros.
cdef struct StressEnergy:
    double density
    double momentum[3]
    double stress[3][3]


ctypedef double (*slicing_function)(const Point*) except? -1 nogil
ctypedef int (*matter_function)(const Point*, StressEnergy*) except -1 nogil


# The names end in the version of the structs' layout.
cdef inline object slicing(slicing_function function):
    return PyCapsule_New(<void*>function, "lbnr.slicing.1", NULL)


cdef inline object matter(matter_function function):
    return PyCapsule_New(<void*>function, "lbnr.matter.1", NULL)
