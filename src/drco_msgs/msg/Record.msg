# What one robot says in one round, or one piece of it. Relays pass it on unchanged.

uint8 OPEN=0     # round 0 of a run that cuts any earlier run short
uint8 FOLLOW=1   # round 0 of a run that lets the run before it finish
uint8 STEP=2     # a round of the inner solver
uint8 VERDICT=3  # the round that ends an iteration
uint8 CANCEL=4   # ends the run; it belongs to no round
uint8 LATE_STEP=5     # a STEP after the author's `deadline`
uint8 LATE_VERDICT=6  # a VERDICT after it

uint8 UNJUDGED=0  # there was no upper iterate to judge
uint8 PROVEN=1    # the upper iterate satisfies the author's constraints for every y
uint8 VIOLATED=2  # it does not
uint8 UNPROVEN=3  # the proof ran out of budget

string author
uint64 boot          # random, new each time that the author starts
uint64 run
uint32 round
uint8 kind           # one of the first seven constants
uint64 history       # digest of the run's earlier rounds; 0 in round 0
string[] excluded    # robots that this run goes on without

uint8 verdict        # UNJUDGED, PROVEN, VIOLATED or UNPROVEN
bool vote            # the author's counter h reached T(m-1)+1
float64 cost         # the author's worst-case cost at the upper iterate; inf unless PROVEN
float64 restriction  # the paper's eps, as the author used it
float64 violation    # the worst violation that the author found, in units of x
uint32 surfaces      # how many surfaces the author adds
uint64 digest        # of the iterates that the author judged

uint32 piece         # counted from 0
uint32 pieces
uint32 checksum      # CRC-32 of all other fields
float64[] payload    # this piece of the inner solver's numbers
