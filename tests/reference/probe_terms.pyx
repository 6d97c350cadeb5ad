# cython: language_level=3
"""Compiled terms that use every member of their structs, and that fail on request."""

from libc.math cimport INFINITY

from lbnr.terms cimport Point, StressEnergy, matter, slicing

cdef double deadline = INFINITY


def fail_from(double time):
    global deadline
    deadline = time


cdef int check(const Point* p) except -1 nogil:
    if p.time >= deadline and p.position[0] > 0.4:
        with gil:
            raise ZeroDivisionError("on request")
    return 0


cdef double q(const Point* p) except? -1 nogil:
    check(p)
    return p.trace_curvature + 0.01 * (
        p.time + p.position[0] + 2 * p.position[1] + 3 * p.position[2] + p.lapse * p.volume_element
        + p.shift[0] + 2 * p.shift[2] + p.metric[0][1] + p.inverse_metric[2][1] + p.curvature[2][0]
    )


cdef double minus_one(const Point* p) except? -1 nogil:
    return -1


cdef int source(const Point* p, StressEnergy* out) except -1 nogil:
    cdef int i, j
    check(p)
    out.density += 0.01 * p.lapse
    for i in range(3):
        out.momentum[i] += 0.01 * p.shift[i]
        for j in range(3):
            out.stress[i][j] += 0.01 * p.curvature[i][j]
    return 0


probe_slicing = slicing(q)
constant_slicing = slicing(minus_one)
probe_matter = matter(source)
