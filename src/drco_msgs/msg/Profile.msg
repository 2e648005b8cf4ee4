# What a robot's fleet file says. It is sent only while robots' fingerprints differ, to name the difference.
# It also carries notices (unfit data, a twin, frames), what a robot holds, and the tag of a fleet's key.

string author
uint64 boot
uint32 serial       # rises with each new copy
uint64 fingerprint
string text         # JSON: the variables, the roster and the settings; {"notice": ...}; or {"holds": ...}. Or seal:BASE64
