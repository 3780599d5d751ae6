/* Plays Abaqus's part: calls a UMAT for a batch of points, and takes its requests to stop. */

#include <setjmp.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef void Umat(double *stress, double *statev, double *ddsdde, double *sse, double *spd,
                  double *scd, double *rpl, double *ddsddt, double *drplde, double *drpldt,
                  double *stran, double *dstran, double *time, double *dtime, double *temp,
                  double *dtemp, double *predef, double *dpred, char *cmname, int *ndi, int *nshr,
                  int *ntens, int *nstatv, double *props, int *nprops, double *coords,
                  double *drot, double *pnewdt, double *celent, double *dfgrd0, double *dfgrd1,
                  int *noel, int *npt, int *layer, int *kspt, int *jstep, int *kinc,
                  size_t cmname_length);

enum { FINISHED, STOPPED, OVERRAN };
enum { MESSAGE_LENGTH = 512, SPARE_STATE = 4096, GUARD_BYTE = 0x7f };

static _Thread_local jmp_buf *way_out;
static _Thread_local char *message;

static _Noreturn void stop(const char *how)
{
    if (!way_out)
        exit(EXIT_FAILURE);
    if (!message[0])
        snprintf(message, MESSAGE_LENGTH, "%s", how);
    longjmp(*way_out, 1);
}

void xit_(void) { stop("it called XIT"); }

/* The linker sends a compiled source's STOP and exit here, so that they do not end Python. */
void __wrap_exit(int status) { (void)status, stop("it called exit"); }
void __wrap__gfortran_exit_i4(void) { stop("it called EXIT"); }
void __wrap__gfortran_stop_numeric(void) { stop("it reached a STOP"); }
void __wrap__gfortran_error_stop_numeric(void) { stop("it reached an ERROR STOP"); }
void __wrap__gfortran_stop_string(const char *text, size_t length)
{
    char how[MESSAGE_LENGTH];
    snprintf(how, sizeof how, "it reached STOP %.*s", text ? (int)length : 0, text ? text : "");
    stop(how);
}
void __wrap__gfortran_error_stop_string(const char *text, size_t length)
{
    __wrap__gfortran_stop_string(text, length);
}

/* Levels -2 and -3 are errors. The text takes integers at %I, reals at %R and words at %S. */
void stdb_abqerr_(const int *level, const char *text, const int *integers, const double *reals,
                  const char *words, size_t length)
{
    char line[MESSAGE_LENGTH + 32] = "";
    int end = 0;
    for (size_t i = 0; i < length && end < MESSAGE_LENGTH - 1; i++) {
        char code = text[i] == '%' && i + 1 < length ? text[i + 1] : 0;
        if (code == 'I')
            end += sprintf(line + end, "%d", *integers++), i++;
        else if (code == 'R')
            end += sprintf(line + end, "%g", *reals++), i++;
        else if (code == 'S')
            end += sprintf(line + end, "%.8s", words), words += 8, i++;
        else
            line[end++] = text[i];
    }
    if (*level <= -2)
        stop(line);
    fprintf(stderr, "UMAT: %s\n", line);
}

/* The deformation gradient of a small strain, which has no rotation. */
static void deformation(int ndi, int ntens, const double *strain, double *gradient)
{
    static const int upper[] = {3, 6, 7}, lower[] = {1, 2, 5};
    for (int i = 0; i < 9; i++)
        gradient[i] = i % 4 == 0;
    for (int i = 0; i < ndi; i++)
        gradient[4 * i] += strain[i];
    for (int i = 0; i < ntens - ndi; i++)
        gradient[upper[i]] = gradient[lower[i]] = strain[ndi + i] / 2;
}

typedef struct {
    Umat *umat;
    char *name; /* 80 characters */
    double *props;
    int nprops, ntens, nstatv;
} Routine;

/* `row` is STRAN, STRESS, SSE, SPD, SCD, the number of steps taken, and STATEV. */
static void call(Routine routine, int element, const double *strain, double *row, double *statev,
                 double *ddsdde, double *pnewdt)
{
    const int n = routine.ntens;
    const size_t state_bytes = sizeof(double) * routine.nstatv;
    double *energies = row + 2 * n, *steps = energies + 3;
    int ndi = n == 3 ? 2 : 3, nshr = n - ndi, npt = 1, layer = 1, kspt = 1;
    int jstep[4] = {1, 1, 0, 0}, kinc = (int)*steps + 1;
    double rpl = 0, drpldt = 0, temp = 0, dtemp = 0, dtime = 1, celent = 1;
    double time[2] = {*steps, *steps}, predef[8] = {0}, dpred[8] = {0}, coords[3] = {0};
    double ddsddt[6] = {0}, drplde[6] = {0}, stran[6] = {0}, dstran[6] = {0};
    double drot[9] = {1, 0, 0, 0, 1, 0, 0, 0, 1}, dfgrd0[9], dfgrd1[9];
    /* Room for six components, so that a routine that ignores NTENS overwrites nothing. */
    double stress[6] = {0}, tangent[36] = {0};

    for (int i = 0; i < n; i++)
        stran[i] = row[i], dstran[i] = strain[i] - row[i], stress[i] = row[n + i];
    deformation(ndi, n, stran, dfgrd0);
    deformation(ndi, n, strain, dfgrd1);
    memcpy(statev, steps + 1, state_bytes);
    *pnewdt = 1e36;
    routine.umat(stress, statev, tangent, energies, energies + 1, energies + 2, &rpl, ddsddt,
                 drplde, &drpldt, stran, dstran, time, &dtime, &temp, &dtemp, predef, dpred,
                 routine.name, &ndi, &nshr, &routine.ntens, &routine.nstatv, routine.props,
                 &routine.nprops, coords, drot, pnewdt, &celent, dfgrd0, dfgrd1, &element, &npt,
                 &layer, &kspt, jstep, &kinc, 80);
    memcpy(steps + 1, statev, state_bytes);
    memcpy(ddsdde, tangent, sizeof(double) * n * n);
    for (int i = 0; i < n; i++)
        row[i] = strain[i], row[n + i] = stress[i];
    ++*steps;
    for (int i = n * n; i < 36; i++)
        if (tangent[i] != 0)
            stop("it wrote beyond DDSDDE(NTENS, NTENS)");
}

/* Advances `rows` in place. If the UMAT stops, `*point` is where and `why` has the cause. */
int fe2x_call_umat(const Routine *routine, long points, const double *strains, double *rows,
                   double *tangents, double *pnewdt, volatile long *point, char *why)
{
    const long n = routine->ntens, width = 2 * n + 4 + routine->nstatv;
    double *const statev = malloc(sizeof(double) * (routine->nstatv + SPARE_STATE));
    if (!statev)
        return snprintf(why, MESSAGE_LENGTH, "there is no memory for STATEV"), STOPPED;
    unsigned char *const guard = (unsigned char *)(statev + routine->nstatv);
    volatile int status = STOPPED;
    jmp_buf here;

    memset(guard, GUARD_BYTE, sizeof(double) * SPARE_STATE);
    message = why, way_out = &here;
    if (!setjmp(here)) {
        for (long i = 0; i < points; i++) {
            *point = i;
            call(*routine, (int)i + 1, strains + i * n, rows + i * width, statev,
                 tangents + i * n * n, pnewdt + i);
        }
        status = FINISHED;
    }
    way_out = NULL;
    if (guard[0] != GUARD_BYTE || memcmp(guard, guard + 1, sizeof(double) * SPARE_STATE - 1))
        status = OVERRAN;
    free(statev);
    return status;
}
