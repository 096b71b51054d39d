/* One ship's local problem in CCAS (arXiv:2501.15899), written by `ccas export-solver`.
 *
 * Build ccas_solver.c and ccas_model.c with a C99 compiler, without -ffast-math, and link with -lm.
 * They allocate nothing and keep no state: threads need only a workspace each.
 *
 * Units are seconds, metres and radians. Ship 0 is the own ship, and everything is in its path
 * frame: x along the present leg from its first waypoint, y to starboard, courses clockwise from x.
 *
 * A pose is {x, y, course}. Pose 0 is the present one, and step k leads from pose k to pose k + 1.
 * An input of the own ship is {offset from the guide line, share of the nominal speed}.
 * An input of a neighbour is {turn from the nominal course, share of the nominal speed}.
 *
 * To leave a neighbour's place empty, set its spreads to 1, its lower and upper to {0, 1}, and all
 * its other entries to 0.
 */
#ifndef CCAS_SOLVER_H
#define CCAS_SOLVER_H

#ifdef __cplusplus
extern "C" {
#endif

/* ccas_model.c is generated for these sizes. For others, export again. */
#define CCAS_SHIPS $ships
#define CCAS_STEPS $steps
#define CCAS_INPUTS (CCAS_SHIPS * CCAS_STEPS * 2)

typedef struct {
    double start[CCAS_SHIPS][3];            /* each ship's present pose */
    double speeds[CCAS_SHIPS][CCAS_STEPS];  /* nominal speed */
    double courses[CCAS_SHIPS][CCAS_STEPS]; /* nominal course */
    double guide[CCAS_STEPS]; /* how far to starboard of the origin the own guide line passes */

    /* At pose k + 1, the risk from a neighbour is gain * exp(-a*a / spread[0] - b*b / spread[1]),
     * with a and b its distance along and across the own nominal course. Ship 0's are unused. */
    double gains[CCAS_SHIPS][CCAS_STEPS];      /* K_ca / sqrt(1 + K_d k) */
    double spreads[CCAS_SHIPS][CCAS_STEPS][2]; /* alpha_x and alpha_y, in square metres */
    double priorities[CCAS_SHIPS];             /* alpha_ji, the price of asking that ship to act */

    double anchor[CCAS_SHIPS][CCAS_STEPS + 1][3]; /* the poses xi - z / beta; pose 0 is unused */
    double lower[CCAS_SHIPS][CCAS_STEPS][2];      /* the least of each input */
    double upper[CCAS_SHIPS][CCAS_STEPS][2];      /* the most; equal limits fix an input */

    double last_offset;   /* the own offset in force now */
    double lane;          /* the offset to which the own ship returns */
    double step;          /* Delta T, the length of a step */
    double course_lag;    /* T_1 and T_j, the time constant of the course */
    double max_course;    /* chi_max, the widest angle to the guide line */
    double guidance_gain; /* K_e, per metre off the commanded offset */
    double offset_weight; /* K_y, on a change of offset */
    double speed_weight;  /* K_s, on slowing down */
    double port_weight;   /* K_b, added to K_y for a change to port */
    double port_width;    /* the change of offset over which K_b fades in */
    double lane_weight;   /* K_lane, on the distance from the lane */
    double penalty;       /* beta, on the distance from the anchor */
} ccas_problem;

typedef struct {
    double inputs[CCAS_SHIPS][CCAS_STEPS][2];
    double poses[CCAS_SHIPS][CCAS_STEPS + 1][3];
    double cost; /* J plus penalty / 2 times the squared distance of the poses from the anchor */
    int iterations;
} ccas_solution;

/* The solver's own memory, which needs no initial value. It is large: keep it off the stack. */
typedef struct {
    double hessian[CCAS_INPUTS][CCAS_INPUTS], factor[CCAS_INPUTS][CCAS_INPUTS];
    double inputs[CCAS_INPUTS], lower[CCAS_INPUTS], upper[CCAS_INPUTS], trial[CCAS_INPUTS];
    double gradient[CCAS_INPUTS], damping[CCAS_INPUTS], step[CCAS_INPUTS];
    double direction[CCAS_INPUTS], product[CCAS_INPUTS];
    double scratch[$scratch];
    int moving[CCAS_INPUTS], moving_count;
} ccas_workspace;

typedef enum {
    CCAS_CONVERGED = 0,       /* a local minimum within the limits */
    CCAS_ITERATION_LIMIT = 1, /* call again with the solution's inputs to go on */
    CCAS_STALLED = 2,         /* no step lowers the cost, as on a saddle point: try another guess */
    CCAS_BAD_INPUT = 3        /* a guess, limit or cost that is not finite, or lower above upper */
} ccas_status;

/* Minimise the cost over the inputs, in at most max_iterations iterations (200 is ample).
 *
 * guess holds CCAS_INPUTS numbers laid out as solution->inputs, and may be that very array. The
 * problem is not convex, so the guess decides on which side the ships pass: use the last solution,
 * or at first the lane, no turns and full speed, with the own offset a little to starboard.
 *
 * After CCAS_BAD_INPUT the solution is as it was. After any other status it is within the limits,
 * and costs no more than the guess does when clipped to them.
 */
ccas_status ccas_solve(const ccas_problem *problem, const double *guess, int max_iterations,
                       ccas_workspace *work, ccas_solution *solution);

#ifdef __cplusplus
}
#endif
#endif
