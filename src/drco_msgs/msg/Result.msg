# How a run ended at one robot, latched on drco/result.

string SOLVED="solved"
string SOLVED_PARTIAL="solved_partial"    # solved for all but `excluded`
string FEASIBLE="feasible"                # the point is proven safe, and the gap is not closed
string FEASIBLE_PARTIAL="feasible_partial"  # the same for all but `excluded`
string INFEASIBLE="infeasible"            # see `conflict`
string NO_INTERIOR="no_interior"
string UNPROVEN="unproven"
string TIMEOUT="timeout"                  # provisional: the run goes on when `missing` are heard
string ITERATION_LIMIT="iteration_limit"
string SOLVER_FAILED="solver_failed"
string MISMATCH="mismatch"                # provisional: the robots' fleet files differ, or two nodes have one name
string CANCELLED="cancelled"

string fleet
string robot
string[] roster
uint64 run
uint64 history           # digest of the run's rounds; equal at robots that finished it together
string status
string reason            # in words, unless the status is `solved`
Variable[] x             # the shared variables at a point that every robot of the run has proven; empty if there is none
Variable[] own           # this robot's private variables at that point; then NAME.used and NAME.price for each resource,
                         # or an empty NAME.conflict for each one that an infeasible fleet cannot meet. Before those:
                         # VARIABLE.PARAMETER.rule, a rule's coefficients, and NAME.proof, multipliers for an audit
Certificate[] proofs     # this robot's proofs at that point
float64 lower            # at most the optimum; -inf if unknown
float64 upper            # the fleet's worst-case cost at x; inf if there is no point
float64[] lower_history  # one entry for each iteration
float64[] upper_history
string[] conflict        # a minimal set of robots that cannot all be satisfied
string[] missing         # robots that were not heard
string[] excluded        # robots whose constraints are not covered
string stop              # the stopping rule
float64 tolerance        # the paper's eps_f, as it applied at the end
uint32 window            # the configured T
uint32 rounds
uint64 messages          # gossip and counter messages that this robot sent in the run
uint64 bytes             # their size, without padding and transport headers
float64 started          # when this robot joined the run, on the clock of Neighbors.time
float64 seconds          # from then until this result
