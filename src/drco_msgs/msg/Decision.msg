# What a robot may act on now, latched on drco/decision, and published again whenever `valid` changes.

std_msgs/Header header  # when it was decided or withdrawn, and the fleet's frame
bool valid              # false before the first answer, after a run without one, on a bad reading, and once `valid_for` has passed
string reason           # why it is not valid
uint64 run
Variable[] x            # the fleet's common point; empty unless valid
Variable[] own          # this robot's private variables at that point; then VARIABLE.PARAMETER.rule, each rule's coefficients
float64 valid_for       # seconds from the stamp, or inf; readers check it too, since a dead node withdraws nothing
