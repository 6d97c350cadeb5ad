# cython: language_level=3, cdivision=True
"""A slicing and a matter source that run inside the kernel's loop over cells."""

from libc.math cimport pow

from lbnr.terms cimport Point, StressEnergy, matter, slicing

cdef double RADIATION_DENSITY = 0.03


cdef double shock_avoiding_q(const Point* point) except? -1 nogil:
    if point.lapse <= 0:
        with gil:
            raise ValueError(f"the lapse is {point.lapse} at t = {point.time}")
    return (1 + 1 / (point.lapse * point.lapse)) * point.trace_curvature


cdef int radiation_source(const Point* point, StressEnergy* source) except -1 nogil:
    cdef int i, j
    source.density = RADIATION_DENSITY * pow(point.volume_element, -4.0 / 3.0)
    for i in range(3):
        for j in range(3):
            source.stress[i][j] = source.density / 3 * point.metric[i][j]
    return 0


shock_avoiding = slicing(shock_avoiding_q)
radiation = matter(radiation_source)
