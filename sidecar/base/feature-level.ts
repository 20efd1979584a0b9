/**
 * The highest feature level that this build can apply.
 *
 * A group's feature level is a number in its log. A new command, or a change to how an old one
 * applies, names the level that brings it in and is used only once the log has reached that level. So
 * members of different builds apply every entry alike, and old entries replay as they first ran. The
 * first release knows no levels, which counts as level 0.
 */
export const supportedFeatureLevel = 1;
