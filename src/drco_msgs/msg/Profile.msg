# What a robot's fleet file says. It is sent only while robots' fingerprints differ, to name the difference.
# It also carries notices: that a robot's data is unfit, that it has a twin, and its frames.

string author
uint64 boot
uint32 serial       # rises with each new copy
uint64 fingerprint
string text         # a JSON object: the variables, the roster and the settings; or {"notice": ...}
