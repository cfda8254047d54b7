#pragma once

#include <atomic>

#include "bindings/slots.hpp"
#include "convolution/exposure.hpp"
#include "convolution/models.hpp"
#include "convolution/pieces.hpp"
#include "convolution/ratio.hpp"
#include "sampling/nearby.hpp"

namespace pyepi::bindings {
namespace {

// Means that a Python function gives, with a dense Jacobian (unknowns by rows) when asked for one.
class PythonMeans final : public MeanModel {
 public:
  PythonMeans(Shape shape, py::object function)
      : MeanModel(shape), function_(share(std::move(function))) {}

  std::unique_ptr<MeanModel> clone() const override { return std::make_unique<PythonMeans>(*this); }

  void evaluate(const double* theta, Means& out, bool slopes) override {
    spend(python_call);
    const WithGil acquire;
    const auto table = (*function_)(Array(shape.size, theta), slopes).cast<Array>();
    require(table.size() == py::ssize_t{shape.rows} * (slopes ? 1 + shape.size : 1),
            "the means have the wrong shape");
    out.clear(shape);
    std::copy_n(table.data(), shape.rows, out.value.data());
    if (slopes) out.allocate();
    for (int j = 0; slopes && j < shape.size; ++j)
      std::copy_n(table.data() + py::ssize_t{j + 1} * shape.rows, shape.rows, out.column(j));
  }

 private:
  std::shared_ptr<py::object> function_;
};

std::shared_ptr<Curve> make_curve(const std::string& name, const SlotTuples& slots,
                                  const Array& knots, const BreakTuples& breaks) {
  using Kind = Curve::Kind;
  const Kind kind = name == "spline"  ? Kind::spline
                    : name == "steps" ? Kind::steps
                                      : Kind::quadratic;
  auto curve = std::make_shared<Curve>(Curve{
      kind, to_slots(slots), to_increasing(knots, 1 + (kind == Kind::spline)), to_breaks(breaks)});
  const std::size_t count = slots.size(), knot_count = curve->knots.size();
  require(kind == Kind::quadratic ? count == 3 && knot_count == 1
          : kind == Kind::spline ? static_cast<int>(count) ==
                                       coefficient_count(spline_pieces(curve->knots, curve->breaks))
                                 : count == knot_count,
          "the curve's parameters do not match its knots");
  for (std::size_t j = 1; kind != Kind::quadratic && j < count; ++j)
    require(curve->banded() ? curve->slots[j].index - curve->slots[j - 1].index == 1
                            : !curve->slots[j].free(),
            "coefficients must be adjacent");
  require(breaks.empty() || kind == Kind::spline, "only a spline has breaks");
  return curve;
}

std::vector<std::tuple<int, int, int, double, double>> pieces_of(const Array& knots,
                                                                 const BreakTuples& breaks) {
  std::vector<std::tuple<int, int, int, double, double>> pieces;
  for (const auto& [first, spans, offset, start, end] :
       spline_pieces(to_increasing(knots, 2), to_breaks(breaks)))
    pieces.emplace_back(first, spans, offset, start, end);
  return pieces;
}

// (curve, kernel, the kernel's slots, cuts, first row)
using TermTuple =
    std::tuple<std::shared_ptr<Curve>, std::shared_ptr<Kernel>, SlotTuples, Array, int>;

std::vector<TermSpec> to_specs(Shape shape, const std::vector<TermTuple>& terms, const Array& edges,
                               double step, const std::vector<double>& rough, bool prevalence,
                               double tolerance, double cut) {
  const auto times = to_increasing(edges, 2);
  require(tolerance > 0, "the tolerance must be positive");
  std::vector<TermSpec> specs;
  for (const auto& [curve, kernel, slots, cuts, first_row] : terms) {
    require(curve && kernel && kernel->size() == static_cast<int>(slots.size()),
            "a term needs a curve and a kernel with its parameters");
    require(first_row >= 0 && first_row + edges.size() - 1 <= shape.rows,
            "a term lies outside the rows");
    auto cells = to_increasing(cuts, 2);
    const bool stationary = kernel->traits().stationary;
    const bool repeats = !specs.empty() && specs.back().geometry->cuts == cells &&
                         specs.back().kernel->traits().stationary == stationary;
    auto geometry =
        repeats ? specs.back().geometry
                : std::make_shared<Geometry>(times, std::move(cells), stationary ? step : 0, rough);
    specs.push_back({curve,
                     kernel,
                     to_slots(slots),
                     std::move(geometry),
                     first_row,
                     prevalence ? Output::prevalence : Output::onsets,
                     tolerance,
                     cut,
                     {}});
    require_within(*curve, shape);
    require_dense(specs.back().slots, shape);
  }
  return specs;
}

std::shared_ptr<MeanModel> make_convolution(const ShapeTuple& dimensions,
                                            const std::vector<TermTuple>& terms, const Array& edges,
                                            double step, const std::vector<double>& rough,
                                            bool prevalence, double tolerance, double cut,
                                            const std::vector<std::pair<int, double>>& portions) {
  const Shape shape = to_shape(dimensions);
  auto specs = to_specs(shape, terms, edges, step, rough, prevalence, tolerance, cut);
  require(portions.empty() || portions.size() == specs.size(), "each term needs its portion");
  for (std::size_t k = 0; k < portions.size(); ++k) {
    specs[k].portion = {portions[k].first, portions[k].second};
    require_dense({{portions[k].first, 0, false}}, shape);
  }
  return convolution(shape, std::move(specs));
}

// As above, and then the slots of the window's start and length.
std::shared_ptr<MeanModel> make_exposure(const ShapeTuple& dimensions,
                                         const std::vector<TermTuple>& terms, const Array& edges,
                                         double step, const std::vector<double>& rough,
                                         bool prevalence, double tolerance, double cut,
                                         const SlotTuples& given) {
  const Shape shape = to_shape(dimensions);
  const auto slots = to_slots(given);
  require(slots.size() == 2 && shape.banded == 0, "an exposure needs a start and a length");
  require_dense(slots, shape);
  return exposure(shape, to_specs(shape, terms, edges, step, rough, prevalence, tolerance, cut),
                  {to_vector(edges), rough, slots[0], slots[1]});
}

std::shared_ptr<MeanModel> make_reported(const MeanModel& model, const Array& shares,
                                         const ArrayOf<int>& weekdays, int first_weekday, int share,
                                         const Array& exempt, const ArrayOf<int>& ties) {
  const Shape shape = model.shape;
  const auto days = to_vector(weekdays);
  require(shares.size() == shape.rows && (days.empty() || weekdays.size() == shape.rows),
          "each row needs its share and weekday");
  auto sources = ties.size() ? to_vector(ties) : std::vector<int>{0, 1, 2, 3, 4, 5, 6};
  const int schedules = static_cast<int>(sources.size() / 7);
  require(sources.size() % 7 == 0, "ties needs an entry for each weekday");
  for (const int day : sources) require(day >= 0 && day < 7, "a tie is not to a weekday");
  for (const int day : days)
    require(day >= 0 && day < 7 * schedules && first_weekday >= shape.banded &&
                first_weekday <= shape.size - 6 * schedules,
            "a weekday lies outside the unknowns");
  require_dense({{share, 0, true}}, shape);
  std::vector<char> untouched(shape.rows);
  for (const double row : to_vector(exempt)) {
    require(row >= 0 && row < shape.rows && row == std::floor(row),
            "an exempt row is not one of the rows");
    untouched[static_cast<std::size_t>(row)] = true;
  }
  return reported(model,
                  {to_vector(shares), days, first_weekday, share, std::move(untouched), sources});
}

std::shared_ptr<MeanModel> make_perturbed(const MeanModel& model, int first,
                                          std::vector<std::vector<double>> errors) {
  const Shape shape = model.shape;
  require(first >= shape.banded && first <= shape.size - static_cast<std::ptrdiff_t>(errors.size()),
          "an error lies outside the unknowns");
  for (const auto& error : errors)
    require(error.size() == static_cast<std::size_t>(shape.rows), "each row needs its errors");
  return perturbed(model, first, std::move(errors));
}

std::shared_ptr<MeanModel> make_accumulated(const MeanModel& model, const ArrayOf<int>& carried) {
  std::vector<char> flags;
  for (const int flag : to_vector(carried)) flags.push_back(flag != 0);
  require(carried.size() == model.shape.rows && (flags.empty() || !flags.back()),
          "each row needs a flag, and the last cannot be carried");
  return accumulated(model, flags);
}

// Row i is the sum over j of weights[j, i] times the model's row sources[j, i].
std::vector<Share> to_shares(const MeanModel& model, const ArrayOf<int>& sources,
                             const Array& weights) {
  require(sources.ndim() == 2 && weights.size() == sources.size() && sources.size() < (1 << 30),
          "each source needs a weight");
  const int rows = static_cast<int>(sources.shape(1));
  std::vector<Share> shares;
  for (int k = 0; k < sources.size(); ++k) {
    const Share share{k % rows, sources.data()[k], weights.data()[k]};
    require(share.source >= 0 && share.source < model.shape.rows,
            "a source is not one of the rows");
    if (share.weight != 0) shares.push_back(share);
  }
  return shares;
}

// Each side is as `to_shares` takes it. The rest are the fields of a Prehistory.
std::shared_ptr<MeanModel> make_ratio(const MeanModel& model,
                                      const std::pair<ArrayOf<int>, Array>& above,
                                      const std::pair<ArrayOf<int>, Array>& below,
                                      const Array& reached, double width, double median,
                                      const Array& lengths) {
  auto numerators = to_shares(model, above.first, above.second);
  auto denominators = to_shares(model, below.first, below.second);
  const int rows = static_cast<int>(above.first.shape(1));
  const int intervals = reached.ndim() == 2 ? static_cast<int>(reached.shape(1)) : 0;
  require(below.first.shape(1) == rows && intervals <= rows &&
              lengths.size() <= std::min(rows, 2) && (lengths.size() > 0) == (intervals > 0),
          "the sides of a ratio do not match");
  return ratio(model, rows, std::move(numerators), std::move(denominators),
               {to_vector(reached), intervals, width, median, to_vector(lengths)});
}

// The means at each row of `thetas`, and whether all are accurate.
py::tuple values(const MeanModel& prototype, const Array& thetas, int workers) {
  const Shape shape = prototype.shape;
  require(thetas.ndim() == 2 && thetas.shape(1) == shape.size, "wrong number of unknowns");
  Array out({thetas.shape(0), py::ssize_t{shape.rows}});
  double* to = out.mutable_data();
  std::atomic<bool> accurate{true};
  const auto make_task = [&]() -> Task {
    return [&, model = std::shared_ptr<MeanModel>(prototype.clone()),
            means = Means()](std::size_t i) mutable {
      const double* theta = thetas.data() + i * shape.size;
      const Accuracy accuracy = model->refine(theta);
      model->evaluate(theta, means, false);
      for (int row = 0; row < shape.rows; ++row)
        to[i * shape.rows + row] = std::max(means.value[row], 0.0);
      if (accuracy == Accuracy::inaccurate) accurate = false;
      if (accuracy != Accuracy::accurate) model = prototype.clone();
    };
  };
  released([&] { parallel_for(thetas.shape(0), workers, make_task, make_poll(Py_None)); });
  return py::make_tuple(out, accurate.load());
}

// Has `fill` write a row of the result for each of `rows`.
template <class Fill>
Array about(const MeanModel& model, const Array& centre, const Array& rows, Fill fill) {
  const auto theta = to_theta(centre, model.shape.size);
  require(rows.ndim() == 2 && rows.shape(1) == model.shape.size, "wrong number of unknowns");
  Array out({rows.shape(0), py::ssize_t{model.shape.rows}});
  const Nearby nearby{theta.data(), static_cast<std::size_t>(rows.shape(0)), rows.data(),
                      out.mutable_data()};
  released([&] { fill(model, nearby); });
  return out;
}

Array values_about(const MeanModel& model, const Array& centre, const Array& thetas) {
  return about(model, centre, thetas, [](const MeanModel& own, const Nearby& nearby) {
    values_near(own, nearby, make_poll(Py_None));
  });
}

Array changes_about(const MeanModel& model, const Array& centre, const Array& moves) {
  return about(model, centre, moves, &changes_near);
}

// Calls visit(row, unknown, derivative) for each entry of the Jacobian that may not be zero.
// Returns the means.
template <class Visit>
std::vector<double> each_slope(const MeanModel& prototype, const Array& given, Visit visit) {
  const Shape shape = prototype.shape;
  const auto theta = to_theta(given, shape.size);
  return released([&] {
    const auto model = prototype.clone();
    Means means;
    model->refine(theta.data());
    model->evaluate(theta.data(), means, true);
    for (int i = 0; i < shape.rows; ++i) {
      if (shape.banded)
        for (int j = means.first[i]; j < means.last[i]; ++j)
          visit(i, j, means.run(i)[j - means.first[i]]);
      for (int j = shape.banded; j < shape.size; ++j) visit(i, j, means.column(j)[i]);
    }
    means.value.resize(shape.rows);
    return std::move(means.value);
  });
}

// The means and their Jacobian.
std::pair<Array, Array> linearise(const MeanModel& model, const Array& theta) {
  Array slopes({model.shape.rows, model.shape.size});
  double* to = slopes.mutable_data();
  std::fill_n(to, slopes.size(), 0.0);
  auto means = each_slope(model, theta, [&](std::size_t i, int j, double slope) {
    to[i * model.shape.size + j] = slope;
  });
  for (double& mean : means) mean = std::max(mean, 0.0);
  return {to_array(means), slopes};
}

Array jacobian(const MeanModel& model, const Array& theta) {
  return linearise(model, theta).second;
}

// The gradient of a weighted sum of the means.
Array gradient(const MeanModel& model, const Array& theta, const Array& weights) {
  require(weights.size() == model.shape.rows, "each row needs a weight");
  std::vector<double> sum(model.shape.size);
  each_slope(model, theta,
             [&](int i, int j, double slope) { sum[j] += weights.data()[i] * slope; });
  return to_array(sum);
}

}  // namespace

void bind_convolution(py::module_ m) {
  py::class_<Curve, std::shared_ptr<Curve>>(m, "Curve")
      .def(py::init(&make_curve), "kind"_a, "slots"_a, "knots"_a, "breaks"_a = py::tuple());
  m.def("spline_pieces", &pieces_of);
  py::class_<MeanModel, std::shared_ptr<MeanModel>>(m, "MeanModel")
      .def("values", &values)
      .def("values_near", &values_about)
      .def("changes", &changes_about)
      .def("linearise", &linearise)
      .def("jacobian", &jacobian)
      .def("gradient", &gradient);
  m.def("convolution", &make_convolution, "shape"_a, "terms"_a, "edges"_a, "step"_a, "rough"_a,
        "prevalence"_a, "tolerance"_a, "cut"_a, "portions"_a = py::tuple());
  m.def("exposure", &make_exposure);
  m.def("reported", &make_reported, "model"_a, "shares"_a, "weekdays"_a, "first_weekday"_a,
        "share"_a = -1, "exempt"_a = py::tuple(), "ties"_a = py::tuple());
  m.def("perturbed", &make_perturbed);
  m.def("accumulated", &make_accumulated);
  m.def("ratio", &make_ratio, "model"_a, "above"_a, "below"_a, "reached"_a = py::tuple(),
        "width"_a = 1.0, "median"_a = 1.0, "lengths"_a = py::tuple());
  m.def("python_means",
        [](int rows, int size, py::function function) -> std::shared_ptr<MeanModel> {
          return std::make_shared<PythonMeans>(to_shape({rows, size, 0}), function);
        });
}

}  // namespace pyepi::bindings
