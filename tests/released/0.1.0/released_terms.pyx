# cython: language_level=3
"""Uses every name and member of lbnr.terms in release 0.1.0. Never edit this file."""

from lbnr.terms cimport Point, StressEnergy, matter, matter_function, slicing, slicing_function


cdef double q(const Point* p) except? -1 nogil:
    cdef double rest = p.time + p.position[0] + p.lapse + p.shift[0] + p.volume_element
    rest += 2 * p.metric[0][0] + 3 * p.inverse_metric[0][0] + 4 * p.curvature[0][0]
    return p.trace_curvature + 0.01 * rest


cdef int source(const Point* p, StressEnergy* out) except -1 nogil:
    out.density = 0.001
    out.momentum[0] = 0.002
    out.stress[1][1] = 0.003
    return 0


cdef slicing_function chosen_slicing = q
cdef matter_function chosen_matter = source
own_slicing = slicing(chosen_slicing)
own_matter = matter(chosen_matter)
