/* The baseline for bank_speed.py: the loop of rigid_observer.py, tiles and all. */
#include <math.h>
#include <string.h>

enum { KEEP_POSITIVE, KEEP_NEGATIVE, GAIN, OFFSET, SIN, COS, HOLD, L1, L2, K, FIELDS };
enum { TILE = 200, ROW = 3 };

void run(long count, long steps, double dt, double forgetting, const double *coefficients,
         double *positions, double *velocities, double *monitors, const double *rows) {
  double sines[steps], cosines[steps], c[FIELDS][TILE], q[TILE], v[TILE], monitor[TILE];
  for (long k = 0; k < steps; k++) {
    sines[k] = sin(rows[k * ROW + 1]);
    cosines[k] = cos(rows[k * ROW + 1]);
  }
  for (long start = 0; start < count; start += TILE) {
    long n = count - start < TILE ? count - start : TILE, bytes = n * sizeof(double);
    for (long field = 0; field < FIELDS; field++)
      memcpy(c[field], coefficients + field * count + start, bytes);
    memcpy(q, positions + start, bytes);
    memcpy(v, velocities + start, bytes);
    memcpy(monitor, monitors + start, bytes);
    for (long k = 0; k < steps; k++) {
      double effort = rows[k * ROW], y = rows[k * ROW + 1];
      for (long i = 0; i < n; i++) {
        double error = q[i] - y, hold = c[HOLD][i];
        double forward = c[KEEP_POSITIVE][i], backward = c[KEEP_NEGATIVE][i];
        double load = c[OFFSET][i] + c[SIN][i] * sines[k] + c[COS][i] * cosines[k];
        double free = (v[i] > 0 ? forward : backward) * v[i] + c[GAIN][i] * (effort - load);
        double friction = free + c[K][i] * error;
        friction = friction < hold ? friction : hold;
        double next = free - (friction > -hold ? friction : -hold);
        q[i] += 0.5 * dt * (v[i] + next) + c[L1][i] * error;
        v[i] = next + c[L2][i] * error;
        monitor[i] = forgetting * monitor[i] + error * error;
      }
    }
    memcpy(positions + start, q, bytes);
    memcpy(velocities + start, v, bytes);
    memcpy(monitors + start, monitor, bytes);
  }
}
