/* Stands in for Abaqus's header: Fortran's names as C sees them. */
#ifndef FOR_NAME
#define FE2X_FIRST(name, ...) name##_
#define FOR_NAME(...) FE2X_FIRST(__VA_ARGS__, 0)
#define CALL_NAME(...) FOR_NAME(__VA_ARGS__)
#endif
