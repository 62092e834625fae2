"""Noise, differences, the local quadratic model and the damped step. It imports `objective`.

F has gradient g and Hessian H. An axis b is a displacement, and B has one in each row. Along b the
slope is b' g and the second difference b' H b. Steps follow Nocedal and Wright (2006), chapters 4,
6 and 8; noise follows Moré and Wild (2011).
"""
