/* Solves one problem that arose in the scenario "$scenario", and prints the answer.
 *
 *     cc *.c -lm && ./a.out
 *
 * The exit status is the solver's: 0 if it converged. ccas_solver.h explains every field.
 */
#include <stdio.h>

#include "ccas_solver.h"

static const ccas_problem problem = {
$problem
};

static const double guess[CCAS_SHIPS][CCAS_STEPS][2] = $guess;

int main(void)
{
    static const char *const words[] = {"converged", "iteration_limit", "stalled", "bad_input"};
    static ccas_workspace work;
    static ccas_solution solution;
    ccas_status status = ccas_solve(&problem, (const double *)guess, 200, &work, &solution);

    printf("status %s\n", words[status]);
    if (status == CCAS_BAD_INPUT) return status;
    printf("iterations %d\ncost %.12g\n", solution.iterations, solution.cost);
    printf("ship step offset_or_turn speed_share\n");
    for (int ship = 0; ship < CCAS_SHIPS; ship++) {
        for (int k = 0; k < CCAS_STEPS; k++) {
            const double *input = solution.inputs[ship][k];
            printf("%4d %4d %14.8f %11.8f\n", ship, k, input[0], input[1]);
        }
    }
    return status;
}
