/* A mixer, and optionally a tank behind it, as an FMU for FMI 2 and 3, model exchange and co-simulation. */
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>

enum { M1, M2, T1, T2, K, M, T, DP, LEVEL, RATE, DRAIN, COUNT, FLOWS = COUNT, IS_DOUBLED };
enum { OK, ERROR = 3 };
typedef struct { double v[COUNT]; bool is_doubled, is_stale; } Mixer;

static int reset(Mixer *self) {
  *self = (Mixer){.v = {[M1] = 1, [M2] = 1, [LEVEL] = 1, [T1] = 300, [T2] = 350, [K] = 2}};
  return OK;
}

static void *make(void) {
  static int count;
  if (getenv("MIXER_STARTS_ONCE") && count++) return NULL;
  Mixer *self = malloc(sizeof *self);
  reset(self);
  if (getenv("MIXER_GREETS")) printf("A native greeting\n");
  return self;
}

static int compute(Mixer *self) {
  double *v = self->v;
  v[M] = v[M1] + v[M2];
  if (v[M] <= 0 || v[T1] > 400) return ERROR;
  v[T] = (v[M1] * v[T1] + v[M2] * v[T2]) / v[M];
  v[DP] = v[K] * sqrt(v[M]) * (self->is_doubled ? 2 : 1);
  v[DRAIN] = 3 * v[LEVEL];
  v[RATE] = v[M] - v[DRAIN];
  return OK;
}

static int get(Mixer *self, const unsigned *refs, size_t n, double *out) {
  int status = self->is_stale ? ERROR : compute(self); /* As in OpenModelica's, after the indicators are read. */
  for (size_t i = 0; i < n; i++) out[i] = self->v[refs[i]];
  return status;
}

static int set(Mixer *self, const unsigned *refs, size_t n, const double *in) {
  for (size_t i = 0; i < n; i++) {
    if (refs[i] == FLOWS) self->v[M1] = *in++, self->v[M2] = *in++;
    else self->v[refs[i]] = *in++;
  }
  return OK;
}

static int derive(Mixer *self, const unsigned *of, size_t n, const unsigned *by, const double *seed, double *out) {
  Mixer change = {0};
  double *v = self->v, *d = change.v;
  set(&change, by, 1, seed);
  d[M] = d[M1] + d[M2];
  d[T] = (d[M1] * v[T1] + v[M1] * d[T1] + d[M2] * v[T2] - v[T] * d[M]) / v[M];
  d[DP] = v[DP] / (2 * v[M]) * d[M] * DERIVATIVE_ERROR;
  d[DRAIN] = 3 * d[LEVEL];
  d[RATE] = d[M] - d[DRAIN];
  for (size_t i = 0; i < n; i++) out[i] = d[of[i]];
  FILE *trace = getenv("MIXER_TRACE") ? fopen(getenv("MIXER_TRACE"), "a") : NULL;
  if (trace) fputs("derivative\n", trace), fclose(trace);
  return OK;
}

#define BOTH(name, parameters, body) int fmi2##name parameters { body; } int fmi3##name parameters { body; }
BOTH(FreeInstance, (void *self), free(self); return OK)
BOTH(Reset, (Mixer *self), return reset(self))
BOTH(EnterInitializationMode, (void), return OK)
BOTH(ExitInitializationMode, (Mixer *self), return compute(self))
BOTH(EnterEventMode, (void), return OK)
BOTH(EnterContinuousTimeMode, (void), return OK)
BOTH(DoStep, (Mixer *self), return compute(self))
BOTH(SetContinuousStates, (Mixer *self, const double *x), self->v[LEVEL] = *x; self->is_stale = false; return compute(self))
BOTH(SetBoolean, (Mixer *self, void *refs, size_t n, const char *x), self->is_doubled = *x; return OK)
void *fmi2Instantiate(void) { return make(); }
void *fmi3InstantiateModelExchange(void) { return make(); }
void *fmi3InstantiateCoSimulation(void) { return make(); }
int fmi2SetupExperiment(void) { return OK; }

/* With MIXER_SPILLS, a level above 1.5 is reset to 1. The second indicator switches at that variable's value. */
static int spill(Mixer *self) {
  if (getenv("MIXER_SPILLS") && self->v[LEVEL] > 1.5) self->v[LEVEL] = 1;
  return OK;
}
BOTH(GetEventIndicators, (Mixer *self, double *z),
     self->is_stale = true; z[0] = self->v[LEVEL] - 1.5; z[1] = self->v[LEVEL] - atof(getenv("MIXER_SPILLS")); return OK)
int fmi2NewDiscreteStates(Mixer *self) { return spill(self); }
int fmi3UpdateDiscreteStates(Mixer *self) { return spill(self); }
int fmi2GetReal(Mixer *self, const unsigned *refs, size_t n, double *out) { return get(self, refs, n, out); }
int fmi3GetFloat64(Mixer *self, const unsigned *refs, size_t n, double *out) { return get(self, refs, n, out); }
int fmi2SetReal(Mixer *self, const unsigned *refs, size_t n, double *in) { return set(self, refs, n, in); }
int fmi3SetFloat64(Mixer *self, const unsigned *refs, size_t n, double *in) { return set(self, refs, n, in); }
int fmi2GetDirectionalDerivative(Mixer *self, unsigned *of, size_t n, unsigned *by, size_t m, double *seed, double *out) {
  return derive(self, of, n, by, seed, out);
}
int fmi3GetDirectionalDerivative(Mixer *self, unsigned *of, size_t n, unsigned *by, size_t m, double *seed, size_t k, double *out) {
  return derive(self, of, n, by, seed, out);
}
