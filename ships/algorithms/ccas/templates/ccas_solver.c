/* A damped Newton iteration within box limits. The mathematics is all in ccas_model.c. */
#include "ccas_solver.h"

#include <math.h>
#include <string.h>

#define BLOCK (2 * CCAS_STEPS) /* the inputs of one ship */

/* Converged: the cost is convex in the moving inputs, and a Newton step in them would gain less
 * than this share of it. Every other input is on a limit, and pressed against it. */
#define TOLERANCE 1e-10
#define LEAST_GAIN 1e-14
#define SUFFICIENT_DECREASE 1e-4
#define LEAST_SHARE 1e-6
#define LEAST_DAMPING 1e-6
#define MOST_DAMPING 1e15
#define DAMPING_GROWTH 4.0

/* CasADi's calling convention. */
typedef int model_function(const double **, double **, long long *, double *, int);
model_function ccas_model_cost, ccas_model_gradient, ccas_model_curvature;

static void call(model_function *function, const ccas_problem *problem, const double *inputs,
                 ccas_workspace *work, double *first, double *second)
{
    const double *arguments[] = {
        inputs,
        work->direction,
        $parameters
    };
    double *results[] = {first, second};
    function(arguments, results, NULL, work->scratch, 0);
}

static double cost_at(const ccas_problem *problem, const double *inputs, ccas_workspace *work)
{
    double cost;
    call(ccas_model_cost, problem, inputs, work, &cost, NULL);
    return cost;
}

/* Rounding must not leave an input a hair inside the limit that it was sent to. */
static double clipped(const ccas_workspace *work, int i, double value)
{
    double low = work->lower[i], high = work->upper[i], hair = 1e-12 * (high - low);
    return value < low + hair ? low : value > high - hair ? high : value;
}

/* An input moves unless it is on a limit and the cost does not pull it off. The list runs
 * backwards: with the own ship last, the factor is zero between any two neighbours. */
static void find_moving(ccas_workspace *work)
{
    work->moving_count = 0;
    for (int i = CCAS_INPUTS - 1; i >= 0; i--) {
        int held_low = work->inputs[i] <= work->lower[i] && work->gradient[i] >= 0;
        int held_high = work->inputs[i] >= work->upper[i] && work->gradient[i] <= 0;
        if (!held_low && !held_high) work->moving[work->moving_count++] = i;
    }
}

/* Neighbours are not coupled to each other, so one product gives a column for each of them. */
static void build_hessian(const ccas_problem *problem, ccas_workspace *work)
{
    for (int own = 0; own < 2; own++) {
        for (int column = 0; column < BLOCK; column++) {
            int needed = 0;
            memset(work->direction, 0, sizeof work->direction);
            for (int a = 0; a < work->moving_count; a++) {
                int i = work->moving[a];
                if (i % BLOCK == column && (i < BLOCK) == own) work->direction[i] = needed = 1;
            }
            if (!needed) continue;
            call(ccas_model_curvature, problem, work->inputs, work, work->product, NULL);
            for (int i = own ? 0 : BLOCK; i < CCAS_INPUTS; i++) {
                int j = own ? column : i - i % BLOCK + column;
                work->hessian[i][j] = work->hessian[j][i] = work->product[i];
            }
        }
    }
}

/* Where row a of the factor begins. */
static int first_coupled(const ccas_workspace *work, int a)
{
    int ship = work->moving[a] / BLOCK;
    if (ship == 0) return 0;
    while (a > 0 && work->moving[a - 1] / BLOCK == ship) a--;
    return a;
}

/* Cholesky, of the damped Hessian in the moving inputs. Returns 0 unless positive definite. */
static int factorise(ccas_workspace *work)
{
    for (int a = 0; a < work->moving_count; a++) {
        int i = work->moving[a], first = first_coupled(work, a), from = first;
        double *row = work->factor[a];
        for (int b = first; b <= a; b++) {
            int j = work->moving[b];
            double rest = work->hessian[i][j];
            if (b > first && j / BLOCK != work->moving[b - 1] / BLOCK) from = j < BLOCK ? 0 : b;
            for (int c = from; c < b; c++) rest -= row[c] * work->factor[b][c];
            if (b < a) {
                row[b] = rest / work->factor[b][b];
            } else {
                rest += work->damping[i];
                if (!(rest > 0)) return 0;
                row[a] = sqrt(rest);
            }
        }
    }
    return 1;
}

/* Raise the damping until the Hessian is positive definite. Returns the level, or infinity. */
static double factorise_damped(ccas_workspace *work, double last)
{
    for (double level = 0; level < MOST_DAMPING;) {
        for (int a = 0; a < work->moving_count; a++) {
            int i = work->moving[a];
            double range = work->upper[i] - work->lower[i];
            work->damping[i] = level / (range * range);
        }
        if (factorise(work)) return level;
        level = fmax(DAMPING_GROWTH * level, fmax(LEAST_DAMPING, last / DAMPING_GROWTH));
    }
    return INFINITY;
}

/* Put in direction, in the order of moving, the way from step to the quadratic model's minimum.
 * Returns what the model gains on that way. */
static double newton_direction(ccas_workspace *work)
{
    double *way = work->direction, gain = 0;
    for (int a = 0; a < work->moving_count; a++) {
        int i = work->moving[a], first = i < BLOCK ? 0 : i - i % BLOCK;
        double rest = -work->gradient[i] - work->damping[i] * work->step[i];
        for (int j = 0; j < CCAS_INPUTS; j++) {
            int coupled = i < BLOCK || j < BLOCK || (j >= first && j < first + BLOCK);
            if (coupled && work->step[j] != 0) rest -= work->hessian[i][j] * work->step[j];
        }
        for (int b = first_coupled(work, a); b < a; b++) rest -= work->factor[a][b] * way[b];
        way[a] = rest / work->factor[a][a];
        gain += way[a] * way[a] / 2;
    }
    for (int a = work->moving_count - 1; a >= 0; a--) {
        way[a] /= work->factor[a][a];
        for (int b = first_coupled(work, a); b < a; b++) way[b] -= work->factor[a][b] * way[a];
    }
    return gain;
}

/* The share of the direction that takes moving input a to a limit. */
static double room(const ccas_workspace *work, int a)
{
    int i = work->moving[a];
    double way = work->direction[a], limit = way < 0 ? work->lower[i] : work->upper[i];
    return way == 0 ? INFINITY : fmax(0, (limit - work->inputs[i] - work->step[i]) / way);
}

/* Follow the direction to the first limit, hold that input there, and aim again with the rest.
 * Clipping would spoil the step, because inputs close in time make up for each other. */
static void step_within_limits(ccas_workspace *work)
{
    for (;;) {
        double share = 1;
        int kept = 0;
        for (int a = 0; a < work->moving_count; a++) share = fmin(share, room(work, a));
        for (int a = 0; a < work->moving_count; a++) {
            int i = work->moving[a], stopped = room(work, a) <= share;
            work->step[i] += share * work->direction[a];
            if (!stopped) work->moving[kept++] = i;
        }
        work->moving_count = kept;
        if (share == 1 || !factorise(work)) return;
        newton_direction(work);
    }
}

/* Halve the step until the cost falls enough, and move there. Returns 0 if it never does. */
static int line_search(const ccas_problem *problem, ccas_workspace *work, double *cost)
{
    double slope = 0;
    for (int i = 0; i < CCAS_INPUTS; i++) slope += work->gradient[i] * work->step[i];
    for (double share = 1; slope < 0 && share > LEAST_SHARE; share /= 2) {
        for (int i = 0; i < CCAS_INPUTS; i++)
            work->trial[i] = clipped(work, i, work->inputs[i] + share * work->step[i]);
        double reached = cost_at(problem, work->trial, work);
        if (reached < *cost + SUFFICIENT_DECREASE * share * slope) {
            memcpy(work->inputs, work->trial, sizeof work->inputs);
            *cost = reached;
            return 1;
        }
    }
    return 0;
}

static ccas_status iterate(const ccas_problem *problem, int max_iterations, ccas_workspace *work,
                           double cost, int *iterations)
{
    double damping = 0;
    for (*iterations = 0; *iterations < max_iterations;) {
        ++*iterations;
        call(ccas_model_gradient, problem, work->inputs, work, work->gradient, NULL);
        find_moving(work);
        build_hessian(problem, work);
        damping = factorise_damped(work, damping);
        if (isinf(damping)) return CCAS_STALLED;
        memset(work->step, 0, sizeof work->step);
        if (newton_direction(work) <= TOLERANCE * fabs(cost) + LEAST_GAIN && damping == 0)
            return CCAS_CONVERGED;
        step_within_limits(work);
        if (!line_search(problem, work, &cost)) return CCAS_STALLED;
    }
    return CCAS_ITERATION_LIMIT;
}

ccas_status ccas_solve(const ccas_problem *problem, const double *guess, int max_iterations,
                       ccas_workspace *work, ccas_solution *solution)
{
    memcpy(work->lower, problem->lower, sizeof work->lower);
    memcpy(work->upper, problem->upper, sizeof work->upper);
    for (int i = 0; i < CCAS_INPUTS; i++) {
        double range = work->upper[i] - work->lower[i];
        if (!isfinite(guess[i]) || !isfinite(range) || range < 0) return CCAS_BAD_INPUT;
        work->inputs[i] = clipped(work, i, guess[i]);
    }
    double cost = cost_at(problem, work->inputs, work);
    if (!isfinite(cost)) return CCAS_BAD_INPUT;

    ccas_status status = iterate(problem, max_iterations, work, cost, &solution->iterations);
    memcpy(solution->inputs, work->inputs, sizeof solution->inputs);
    call(ccas_model_cost, problem, work->inputs, work, &solution->cost, (double *)solution->poses);
    return status;
}
