#include "theta.h"

#include "factor.h"

enum { MAX_ITERATIONS = 60, MAX_POWER = 12 };
static const double LAST_STEP = 1e-8;   /* Newton squares the error, so this leaves rounding */
static const double TRUNCATION = 1e-11; /* relative size of the first term that a series drops */
static const double SMALL_GROWTH = 0.01;

/* Small theta M, the usual case at a sensor's rate: power series, with no eigenvalues.
 *
 *     f(a) = sum f_k a^k,   f_k = f_(k-1) (1 + (k - 1)(1 - tau)) / k <= 1
 *     gamma = sum over k >= 2 of  f_(k-1) (k - 1) / k  theta^k tr M^k
 */

/* The highest power of M needed when |theta M| <= radius; 0 if the series is too slow. */
static int powers_needed(double radius)
{
    double dropped = radius * radius;
    for (int count = 2; count <= MAX_POWER; count++) {
        dropped *= radius;
        if (dropped < TRUNCATION)
            return count;
    }
    return 0;
}

/* Solve theta^2 (term[2] + term[3] theta + ... + term[degree] theta^(degree - 2)) = c. */
static double series_root(int degree, const double *term, double c)
{
    double theta = sqrt(c) / sqrt(term[2]);
    for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        double value = 0, slope = 0;
        for (int k = degree; k >= 2; k--) {
            value = value * theta + term[k];
            slope = slope * theta + k * term[k];
        }
        double step = (theta * value - c / theta) / slope;
        theta -= step;
        if (fabs(step) <= LAST_STEP * theta)
            break;
    }
    return theta;
}

static double by_series(int m, const double *M, int count, double tau, double c, double theta,
                        double *G)
{
    MATRIX(power[count + 1], m, m);
    double f[2 * MAX_POWER + 1] = {1}, term[2 * MAX_POWER + 1] = {0};

    copy(m * m, M, power[1]);
    for (int k = 2; k <= count; k++)
        multiply(ZERO, plain(m, m, M), m, power[k - 1], power[k]);
    for (int k = 1; k <= 2 * count; k++)
        f[k] = f[k - 1] * (1 + (k - 1) * (1 - tau)) / k;
    if (!(theta > 0)) {
        for (int k = 2; k <= 2 * count; k++)
            term[k] = f[k - 1] * (k - 1) / k * dot(m * m, power[k / 2], power[k - k / 2]);
        theta = series_root(2 * count, term, c);
    }

    double theta_power = theta;
    set_diagonal(m, theta, G);
    for (int k = 1; k <= count; k++) {
        theta_power *= theta;
        for (int i = 0; i < m * m; i++)
            G[i] += f[k + 1] * theta_power * power[k][i];
    }
    return theta;
}

/* Any theta M: one eigenvalue at a time, as in theta.py. */

/* expm1(t u) / t, and its limit at t = 0 */
static double scaled_expm1(double t, double u)
{
    return fabs(t * u) < 1e-17 ? u : expm1(t * u) / t;
}

/* u = log f(a); not finite past the pole */
static double log_growth(double a, double tau)
{
    return tau == 1 ? a : log1p((tau - 1) * a) / (tau - 1);
}

/* One eigenvalue's share of gamma, where u = log f(a) and growth = f(a). */
static double gamma_term(double a, double u, double growth, double tau)
{
    if (u > SMALL_GROWTH)
        return a * growth - scaled_expm1(tau, u);
    double sum = 0, term = u, weight = 0;
    for (int k = 2; k <= 8; k++) {
        term *= u / k;
        weight = 1 + tau * weight;
        sum += weight * term;
    }
    return sum;
}

/* The largest eigenvalue's u at which gamma = c, given every eigenvalue's ratio to it. */
static double spectral_root(int m, const double *ratio, double tau, double c)
{
    double share = c / dot(m, ratio, ratio);
    double u = log1p(share + sqrt(2 * share));
    double low = 0, high = 1.01 * log1p(c + sqrt(2 * c));
    for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        double top = scaled_expm1(tau - 1, u), top_margin = exp((tau - 1) * u);
        double gamma = 0, slope = 0;
        for (int i = 0; i < m; i++) {
            double a = ratio[i] * top, u_i = ratio[i] == 1 ? u : log_growth(a, tau);
            double growth = exp(u_i), margin = 1 - ratio[i] + ratio[i] * top_margin;
            gamma += gamma_term(a, u_i, growth, tau);
            slope += a * growth * (ratio[i] * top_margin / margin);
        }
        double step = 2 * (gamma - sqrt(gamma) * sqrt(c)) / slope;
        if (fabs(step) <= LAST_STEP * u)
            return u - step;
        if (gamma < c)
            low = u;
        else
            high = u;
        u = low < u - step && u - step < high ? u - step : 0.5 * (low + high);
    }
    return u;
}

static double by_eigenvalues(int m, double *M, double tau, double c, double theta, double *G)
{
    MATRIX(U, m, m); MATRIX(scaled, m, m);
    Vector ratio;
    double largest = 0, top_u;

    eigendecompose(m, M, ratio, U);
    for (int i = 0; i < m; i++)
        largest = fmax(largest, ratio[i]);
    for (int i = 0; i < m; i++)
        ratio[i] = fmax(ratio[i] / largest, 0);
    if (theta > 0) {
        top_u = log_growth(theta * largest, tau);
    } else {
        top_u = spectral_root(m, ratio, tau, c);
        theta = scaled_expm1(tau - 1, top_u) / largest;
    }

    for (int i = 0; i < m; i++) {
        double a = theta * largest * ratio[i];
        double u = ratio[i] == 1 ? top_u : log_growth(a, tau);
        double gain = a < 1e-17 ? theta : theta * (expm1(u) / a);
        for (int j = 0; j < m; j++)
            scaled[i * m + j] = gain * U[i * m + j];
    }
    multiply(ZERO, transposed(m, m, scaled), m, U, G);
    return theta;
}

double inflation_matrix(int m, double *M, double tau, double c, double theta, double *G)
{
    /* gamma >= |theta M|^2 / 2 bounds the radius before theta is known. */
    int count = powers_needed(theta > 0 ? theta * sqrt(dot(m * m, M, M)) : sqrt(2 * c));
    return count ? by_series(m, M, count, tau, c, theta, G)
                 : by_eigenvalues(m, M, tau, c, theta, G);
}
