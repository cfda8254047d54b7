#include "ode/landmarks.hpp"

#include <map>
#include <set>

#include "ode/machine.hpp"
#include "parallel/work.hpp"

namespace pyepi::ode {
namespace {

// A function that changes and changes back between two of so many looks is missed. Those that mark
// the middle of a pulse, such as t - 200, change only once.
constexpr double looks = 64;
constexpr std::size_t most_recalled = 4096;

}  // namespace

struct Landmarks::Scanner {
  Scanner(const Program& program, double span)
      : program(program), span(span), machine(program, {}), found(program.outputs) {
    const int first = 1 + program.states;
    for (const auto* words : {&program.setup, &program.code})
      each_instruction(*words, [&](const int* word) {
        for (int k = 0; k < 2 * word[2]; ++k)
          if (const int j = word[3 + k] - first; j >= 0 && j < program.parameters) used.insert(j);
      });
  }

  // The members of an ensemble mostly agree in the parameters that matter here.
  double recall(const double* parameters, double t, double end) {
    question.assign({t, end});
    for (const int j : used) question.push_back(parameters[j]);
    const auto is_nan = [](double x) { return std::isnan(x); };
    if (std::any_of(question.begin(), question.end(), is_nan)) return end;
    if (const auto known = answers.find(question); known != answers.end()) return known->second;
    if (answers.size() == most_recalled) answers.clear();
    return answers[question] = next(parameters, t, end);
  }

  void look(Vec times) {
    spend(20 + program.code.size());
    *machine.time() = times;
    machine.run(found.data());
    for (Vec& value : found) value = select(value == value, simd::floor(value), splat(HUGE_VAL));
  }

  // Looks at `width` even steps after `low`, none beyond `high`, and narrows the two to the first
  // step in which something changes. If none does, it moves `low` to the last.
  bool narrow(double& low, double& high, double step) {
    Vec times{};
    for (int l = 0; l < width; ++l) set_lane(times, l, std::min(low + (l + 1) * step, high));
    look(times);
    for (int l = 0; l < width; ++l) {
      for (int j = 0; j < program.outputs; ++j)
        if (lane(found[j], l) != lane(before[j], 0)) return high = lane(times, l), true;
      low = lane(times, l);
    }
    return false;
  }

  double next(const double* parameters, double t, double end) {
    for (int j = 0; j < program.parameters; ++j)
      *machine.at(1 + program.states + j) = splat(parameters[j]);
    machine.set_up();
    const double least = 1e-13 * (std::abs(t) + span);
    double low = t + 8 * least, high = end;
    look(splat(low));
    before = found;
    while (!narrow(low, high, std::max(span / looks, least)))
      if (low >= end) return end;
    while (high - low > least) narrow(low, high, (high - low) / (width + 1));
    return high + 8 * least < end ? low : end;
  }

  const Program& program;
  const double span;
  Machine<1> machine;
  std::vector<Vec> found, before;
  std::set<int> used;
  std::vector<double> question;
  std::map<std::vector<double>, double> answers;
};

Landmarks::Landmarks(const Program& program, double span) {
  if (program.landmarks) scanner_ = std::make_unique<Scanner>(*program.landmarks, span);
}

Landmarks::~Landmarks() = default;

double Landmarks::next(const double* parameters, double t, double end) {
  return scanner_ && t < end ? scanner_->recall(parameters, t, end) : end;
}

}  // namespace pyepi::ode
